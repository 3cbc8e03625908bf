"""One worker: Python conducts slices of search and the simplifications that fall due between them."""

import math

import numpy as np

from worker.inprocess.probe import clean_root, probe, return_to_root
from worker.inprocess.rephase import rephase
from worker.inprocess.vivify import IRREDUNDANT, Vivifier, vivify
from worker.jit import ByteSpan, IntSpan
from worker.methods.crvr import COMPARED_BURST
from worker.methods.stability import LAZY, OFF
from worker.options import Value, fill_options
from worker.problem import Problem
from worker.proof_log import ProofLog
from worker.search.clauses import MAX_LBD
from worker.search.imports import import_clauses
from worker.search.loop import search
from worker.search.setup import extend_model, load_formula
from worker.search.trail import FOREVER
from worker.simplify.passes import Passes
from worker.simplify.state import Sweeper
from worker.simplify.transfer import return_clauses
from worker.state import UNKNOWN, UNSAT, Solver

PACKAGES = ["worker.search", "worker.simplify", "worker.inprocess"]
_BOUND_STEP = 2  # each simplification lets an elimination add so many more clauses
_SWEEP_REWARD = 100_000
_TRANSFER_TICKS_PER_WORD = 10  # about what a simplification costs even when it finds nothing


class _Timer:
    """Falls due after a growing number of conflicts, and tells how much was searched since it last did."""

    def __init__(self, solver: Solver, interval: int, log_power: int) -> None:
        self._solver, self._interval, self._log_power = solver, interval, log_power
        self.count, self.due_at, self._ticks = 0, interval, 0

    def is_due(self) -> bool:
        return self._solver.counters.conflicts >= self.due_at

    def searched(self) -> int:
        return self._solver.schedule.search_ticks - self._ticks

    def postpone(self) -> None:
        self.due_at = self._solver.counters.conflicts + self._interval

    def advance(self, used_ticks: bool = True) -> None:
        self.count += 1
        growth = self.count * math.log10(self.count + 9) ** self._log_power
        self.due_at = self._solver.counters.conflicts + int(self._interval * growth)
        if used_ticks:
            self._ticks = self._solver.schedule.search_ticks


class Worker:
    def __init__(self, settings: dict[str, Value], seed: int = 0, sampling: int = OFF, snapshots: bool = False) -> None:
        """Seed 0 keeps the formula's own variable order; any other seed disturbs it a little."""
        self.solver = solver = Solver()
        self.options, self.counters = fill_options(solver.options, settings), solver.counters
        self.log: ProofLog | None = None
        self._seed, self._sweeper = seed, Sweeper()
        solver.random.state = seed
        solver.interrupted.reset(1, 0)
        guided = self.options.stability_phase or self.options.stability_blockers
        solver.stability.sampling, solver.snapshots.active = sampling or (LAZY if guided else OFF), snapshots
        self._probing = _Timer(solver, self.options.probe_interval, 1)
        self._simplifying = _Timer(solver, self.options.inprocess_interval, 2)
        self._rephasing = _Timer(solver, self.options.rephase_interval, 3)

    def load(self, problem: Problem, log: ProofLog | None = None, spare_levels: int = 0) -> None:
        """`spare_levels` makes room for so many more assumptions later."""
        solver, self.log = self.solver, log
        if log:
            log.connect(solver.proof, problem)
        solver.assumptions.resize(len(problem.assumptions) + spare_levels)
        load_formula(solver, problem.variables, problem.clauses, self._seed != 0)
        solver.assumptions.assign(problem.assumptions)
        solver.frozen.span()[problem.assumptions >> 1] = 1
        solver.frozen.span()[problem.variables - problem.added :] = 1  # eliminating them would undo the addition
        self._prepare_methods(problem.variables, solver.level_starts.size + 1)

    def _prepare_methods(self, variables: int, levels: int) -> None:
        solver, options = self.solver, self.options
        if solver.stability.sampling:
            solver.stability.update({"keep": 1 - 2 / (options.epsilon + 1), "residual": 1.0, "weight": 1.0})
            solver.stability.sums.reset(4 * variables, 0.0)
        if solver.snapshots.active:
            solver.snapshots.truth.reset(2 * variables, 0)
        solver.mdm.rounds = options.mdm_rounds if options.mdm else 0
        if options.crvr or options.burst_statistics:
            solver.bursts.active = True
            solver.bursts.tally.reset(levels, 0)
            solver.bursts.poor.reset(variables, 0)
            solver.bursts.recent_lbds.reset(options.crvr_window, 0)
            solver.bursts.histogram.reset(COMPARED_BURST + 1, 0)
        if options.po:
            for vector in solver.po.starts, solver.po.stamps, solver.po.renamed:
                vector.reset(levels, 0)

    def interrupt(self) -> None:
        """From any thread: cut short whatever long step is running. Answers after this are of no use."""
        self.solver.interrupted[0] = 1

    def run(self, ticks: int, conflict_limit: int = FOREVER) -> int:
        """Search for about so many ticks, then do what has fallen due. Returns a status."""
        timers = self._probing, self._simplifying, self._rephasing
        pause = min(conflict_limit, *(timer.due_at for timer in timers))
        status = search(self.solver, self.counters.ticks + ticks, pause)
        if status == UNKNOWN and conflict_limit > self.counters.conflicts >= pause:
            for timer, action in zip(timers, (self._probe, self._simplify, self._rephase), strict=True):
                if timer.is_due():
                    action(timer)
        if self.log:
            self.log.flush()
        return UNSAT if self.solver.inconsistent else status

    def _probe(self, timer: _Timer) -> None:
        solver, options, searched = self.solver, self.options, timer.searched()
        timer.advance()
        if not return_to_root(solver):
            return
        if options.probe:
            probe(solver, self.counters.ticks + int(options.probe_effort * searched))
        if options.vivify:
            tier1, tier2 = solver.schedule.tier1, max(solver.schedule.tier2, solver.schedule.tier1 + 1)
            tiers = (1, tier1, 0.3), (tier1 + 1, tier2, 0.3), (tier2 + 1, MAX_LBD, 0.1), (IRREDUNDANT, IRREDUNDANT, 0.3)
            limit, vivifier = self.counters.ticks, Vivifier()
            for lowest, highest, share in tiers:
                limit += int(share * options.vivify_effort * searched)  # what one tier leaves goes to the next
                if self.counters.ticks < limit:
                    vivify(solver, vivifier, lowest, highest, limit)
        clean_root(solver)

    def _simplify(self, timer: _Timer) -> None:
        solver, budget = self.solver, self.options.inprocess_effort * timer.searched()
        if not self.options.inprocess or 2 * budget < _TRANSFER_TICKS_PER_WORD * solver.watches.pool.size:
            timer.postpone()
            return
        timer.advance()
        return_to_root(solver)
        clean_root(solver)
        if solver.inconsistent:
            return
        passes = Passes(solver, self._sweeper)
        passes.merge_equivalents(budget)
        passes.sweep(budget, _SWEEP_REWARD)
        passes.eliminate(min(_BOUND_STEP * timer.count, self.options.eliminate_bound), budget)
        if not solver.inconsistent:
            return_clauses(passes.simplifier)

    def _rephase(self, timer: _Timer) -> None:
        if not self.options.rephase or not self.solver.schedule.stable:
            timer.postpone()
        elif return_to_root(self.solver):
            timer.advance(rephase(self.solver, int(self.options.walk_effort * timer.searched())))

    def offer(self, clauses: IntSpan, epoch: int) -> None:
        """Queue clauses for the search to import. Their senders' proofs held them by `epoch`."""
        if self.log:
            self.log.advance_past(epoch)
        inbox = self.solver.exchange.inbox
        inbox.assign(np.concatenate([inbox.span(), clauses]))

    def import_now(self) -> None:
        """Go to the root and add what was offered, without searching."""
        while self.solver.exchange.inbox.size and return_to_root(self.solver):
            import_clauses(self.solver)

    def model(self) -> ByteSpan:
        """After SAT: 1 or -1 for each variable."""
        model = np.where(self.solver.values.span()[::2] > 0, np.int8(1), np.int8(-1))
        extend_model(model, self.solver.extension.span())
        return model
