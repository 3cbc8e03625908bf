"""The worker's one face: Python conducts slices of search, and the inprocessors that fall due between them."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from worker.config.options import LAZY, OFF, Value, fill_options
from worker.core.clauses import MAX_IMPORT_SIZE
from worker.core.snapshots import prepare_snapshots
from worker.core.stability import prepare_sampling
from worker.core.state import SolverState
from worker.data.problem import FOREVER, UNKNOWN, UNSAT, Problem, no_items, no_problem
from worker.data.revision import Increment
from worker.data.saved_state import SavedState
from worker.engine.parked_race import ParkedRace
from worker.engine.proof_log import NO_KEYS, ProofLog
from worker.engine.schedule import Inprocessor, inprocessors
from worker.inprocess.shed import shed
from worker.jit import ByteSpan, FloatSpan, Ints, IntSpan, LongSpan, Record
from worker.methods.table import Methods, method_statistics, prepare_methods
from worker.search.incremental.additions import add_clauses, add_xors, prefer_phases, replace_assumptions
from worker.search.loop import search
from worker.search.saving import restore_state, take_state
from worker.search.setup import extend_model, load_formula, read_stability
from worker.search.transfers import count_in_learnt, list_best_clauses, rename_clauses
from worker.structures.counts import Statistics, nonzero
from worker.structures.literals import fact_clauses, no_facts

PACKAGES = ["worker.search", "worker.simplify", "worker.inprocess", "worker.cubes"]
_GOLDEN_SHARE = 0.6180339887  # its multiples spread any number of workers evenly
_TOTALS = ("conflicts", "decisions", "propagations", "restarts", "ticks")
INDEX_BITS = 24  # of a seed, for the worker's index; the rest is the same in all workers of a job


class _BestClauses(Record):
    clauses: Ints


class Worker:
    """Any thread may call `interrupt` and `statistics`. All else belongs to one thread at a time."""

    def __init__(self, settings: dict[str, Value], seed: int = 0, sampling: int = OFF, snapshots: bool = False) -> None:
        """Seed 0 keeps the formula's own variable order; any other seed disturbs it a little."""
        self.solver = SolverState()
        self.methods = Methods()
        self.options = self.solver.options
        self.counters = self.solver.counters
        self.seed = seed
        self._configuration = settings, seed, sampling, snapshots
        self._lock = threading.RLock()  # keeps other threads off the memory that retiring frees
        self._set_up()

    def _set_up(self) -> None:
        settings, seed, sampling, snapshots = self._configuration
        solver = self.solver
        fill_options(self.options, settings)
        self.log: ProofLog | None = None
        self.loaded = False
        self.problem = no_problem()  # without its clauses
        self._inprocessors: list[Inprocessor] = []
        self._race = ParkedRace()
        self._last_statistics: Statistics | None = None  # of a retired worker
        solver.random.state = seed
        solver.is_jittered = seed != 0
        solver.offset = seed % 2**INDEX_BITS * _GOLDEN_SHARE % 1 if self.options.divide_work else 0.0
        solver.interrupted.reset(1, 0)
        solver.sharing.imported_by_size.reset(MAX_IMPORT_SIZE + 1, 0)
        solver.sharing.used_by_size.reset(MAX_IMPORT_SIZE + 1, 0)
        guided = self.options.stability_phase or self.options.stability_blockers
        solver.stability.sampling = sampling or (LAZY if guided else OFF)
        solver.snapshots.active = snapshots

    def __getstate__(self) -> dict[str, Any]:
        """`copy.deepcopy` gives an independent worker, which needs a lock of its own."""
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def start_afresh(self) -> None:
        """Forget everything but the totals of its work. This is safe in any state that an exception has left."""
        with self._lock:
            totals = {name: getattr(self.counters, name) for name in _TOTALS}
            self.solver.erase()
            self.methods.erase()
            self.counters.update(totals)
            self._set_up()

    def load(self, problem: Problem, log: ProofLog | None = None) -> None:
        """Take the formula. A worker is loaded only once."""
        solver = self.solver
        self.log = log
        self.problem = replace(problem, clauses=no_items(), facts=no_facts(), saved_states=())
        if log:
            log.connect(solver.proof, problem.numbering.names)
            log.give_problem(problem)
        solver.assumptions.assign(problem.assumptions)
        load_formula(solver, problem.variables, problem.clauses, fact_clauses(problem.facts))
        solver.frozen.span()[problem.kept_literals >> 1] = 1
        solver.frozen.span()[problem.variables - problem.added :] = 1  # eliminating them would undo the addition
        solver.first.assign(problem.numbering.named_literals(problem.hints.first))
        if problem.hints.phases:
            prefer_phases(solver, problem.numbering.named_literals(problem.hints.phases))
        prepare_sampling(solver)
        prepare_snapshots(solver)
        prepare_methods(solver, self.methods)
        self._inprocessors = inprocessors(solver)
        self.loaded = True
        if len(problem.xors):
            self.add_xors(problem.xors)

    def extend(self, more: Increment, log: ProofLog | None = None) -> None:
        """Take more variables and clauses. One that was loaded must have kept its removed clauses."""
        solver = self.solver
        if not self.loaded:
            self.keep_removed_clauses()
            self.load(no_problem(), log)
        if self.log:
            self.log.give(more.clauses, {more.voucher})
        add_clauses(solver, self.methods, more.variables, more.clauses)
        self.add_xors(more.xors)
        prefer_phases(solver, more.phases)
        self.decide_first(more.first)

    def decide_first(self, literals: IntSpan) -> None:
        """Have the search decide on these variables before all others. That brings back those that were removed."""
        if len(literals):
            self.assume(literals)
        self.solver.first.assign(literals)

    def define(self, variables: int, clauses: IntSpan) -> None:
        """Take variables of its own, with clauses that any model can be extended to. A check trusts those."""
        names = self.solver.proof.names
        if self.log and names.size < variables:
            names.assign(
                np.concatenate([names.span(), names.span().max(initial=0) + 1 + np.arange(2 * variables - names.size)])
            )
        if self.log:
            self.log.give(clauses, None)
        add_clauses(self.solver, self.methods, variables, clauses)

    def take_up(self, problem: Problem) -> None:
        """Turn to a query on the formula that it has been extended to."""
        self.problem = replace(problem, clauses=no_items())
        if len(problem.projection):
            self.assume(problem.projection)  # that brings its variables back, and keeps them
        self.assume(problem.assumptions)

    def add_xors(self, xors: IntSpan) -> None:
        """They are listed as clauses are, and of each an odd number of literals is true."""
        add_xors(self.solver, self.methods, xors)

    def assume(self, literals: IntSpan) -> None:
        """Replace the assumptions. Variables that were removed come back, and stay."""
        replace_assumptions(self.solver, self.methods, literals)

    def keep_removed_clauses(self) -> None:
        """Call this before any search, if `assume` may later name any variable."""
        self.solver.keeps_removed_clauses = True

    def leave_race(self) -> None:
        """Call this before it searches a cube."""
        self._race.park(self.solver)

    def return_to_race(self, with_clauses: bool = True) -> None:
        """While more cubes may come soon, the race's clauses are better left aside."""
        self._race.resume(self.solver, self.methods, with_clauses)

    @property
    def is_in_cube(self) -> bool:
        return self.solver.schedule.is_in_cube

    @property
    def learnt_words(self) -> int:
        return self.solver.arena.size - self.solver.irredundant_end

    def suggest_phases(self, values: ByteSpan) -> None:
        """Give values that the search takes up when it next returns to its best phases. 0 stands for none."""
        np.copyto(self.solver.phases.best.span()[: len(values)], values, where=values != 0)
        self.solver.phases.best_size = self.solver.variables

    def units(self) -> IntSpan:
        return self.solver.trail.part(0, self.solver.published).copy()

    def learnt_occurrences(self) -> FloatSpan:
        """For each variable, the number of learnt clauses that hold it."""
        counts = np.zeros(self.solver.variables)
        count_in_learnt(self.solver, counts)
        return counts

    @property
    def is_refuted(self) -> bool:
        return self.solver.inconsistent

    def saved_state(self) -> SavedState:
        """With a proof, the state holds only clauses that others may rest on."""
        state = take_state(self.solver, self._race.learnt)
        if self.solver.variables > self.problem.variables:
            state = state.without_variables_from(self.problem.variables)
        if self.log:
            equivalences = self._with_substituted(state.binaries)
            self.log.derive(equivalences)
            self.log.vouch(state.clause_list())
            self.log.delete(equivalences)
        return state

    def _with_substituted(self, binaries: IntSpan) -> IntSpan:
        """Return those as a clause list that name a substituted variable. They may be only implied by the proof."""
        chosen = binaries[(self.solver.representatives.span()[binaries] != binaries).any(axis=1)]
        return np.insert(chosen, 0, 2, axis=1).ravel()

    def restore(self, state: SavedState, with_habits: bool) -> None:
        """Call this straight after `load`. The habits are the decision order and the phases."""
        if self.log:
            self.log.give(state.clause_list(), self.problem.vouchers)
        restore_state(self.solver, state, with_habits)

    def shed(self) -> None:
        """Give back the memory of half the learnt clauses, for good."""
        self._race.forget_learnt()
        shed(self.solver)

    def retire(self) -> None:
        """Give back all memory. Only the statistics are left, and the proof part must be finished."""
        with self._lock:
            self._last_statistics = self.statistics()
            self.solver.release_all()
            self.solver.interrupted.reset(1, 1)
            self.methods.release_all()
        self.problem = no_problem()
        self._inprocessors, self._race = [], ParkedRace()

    def best_clauses(self, most_lbd: int) -> IntSpan:
        """The units, and the learnt clauses up to an LBD, as they are shared."""
        found = _BestClauses()
        list_best_clauses(self.solver, most_lbd, found.clauses)
        return self.to_shared(found.clauses.take())

    def to_shared(self, clauses: IntSpan) -> IntSpan:
        """Workers share clauses over the variables as they were before preprocessing. These two work in place."""
        origins = self.problem.numbering.origins
        return clauses if origins is None else clauses[: rename_clauses(clauses, origins)]

    def from_shared(self, clauses: IntSpan) -> IntSpan:
        """Clauses over variables that this worker's problem lacks are dropped."""
        return clauses[: rename_clauses(clauses, self.problem.numbering.numbers)]

    def interrupt(self) -> None:
        """Cut short whatever long step is running. Answers after this are of no use."""
        with self._lock:
            self.solver.interrupted[0] = 1

    @property
    def is_interrupted(self) -> bool:
        with self._lock:
            return bool(self.solver.interrupted[0])

    def resume(self) -> None:
        """After an interrupt. A worker that is extended, not loaded, loses nothing by one."""
        with self._lock:
            self.solver.interrupted[0] = 0

    def next_inprocessing(self) -> int:
        """The number of conflicts at which `run` has more to do than search."""
        return min(inprocessor.timer.due_at for inprocessor in self._inprocessors)

    def run(self, ticks: int, conflict_limit: int = FOREVER) -> int:
        """Search for about so many ticks, then do what has fallen due. Returns a status."""
        pause = min(conflict_limit, self.next_inprocessing())
        status = search(self.solver, self.methods, self.counters.ticks + ticks, pause)
        if status == UNKNOWN and self.counters.conflicts < conflict_limit:
            self.inprocess()
        if self.log:
            self.log.flush()
        return UNSAT if self.solver.inconsistent else status

    def inprocess(self) -> None:
        for inprocessor in self._inprocessors:
            if inprocessor.timer.is_due():
                inprocessor.run(self.solver)

    def offer(self, clauses: IntSpan, epoch: int, keys: LongSpan = NO_KEYS) -> None:
        """Queue clauses that no heuristic judges, ahead of those that one has admitted.

        Their senders held them by `epoch`, and vouched for `keys`.
        """
        sharing, inbox = self.solver.sharing, self.solver.sharing.inbox
        if self.log:
            self.log.advance_past(epoch)
            self.log.expect(keys, replaces=not inbox.size)
        waiting, place = inbox.span(), max(sharing.admitted_from, sharing.imported_up_to)
        inbox.assign(np.concatenate([waiting[:place], clauses, waiting[place:]]))
        sharing.admitted_from = place + len(clauses)

    def model(self) -> ByteSpan:
        """After SAT: 1 or -1 for each variable."""
        model = np.where(self.solver.values.span()[::2] > 0, np.int8(1), np.int8(-1))
        extend_model(model, self.solver.extension.span())
        return model

    def failed(self) -> IntSpan:
        """After REFUTED: assumptions that together contradict the formula."""
        return self.solver.failed.span().copy()

    def stability(self) -> FloatSpan:
        return read_stability(self.solver)

    @property
    def free_variables(self) -> int:
        counters = self.counters
        return self.solver.variables + counters.restored - counters.fixed - counters.eliminated - counters.substituted

    def statistics(self) -> Statistics:
        with self._lock:
            return self._last_statistics or self._gather_statistics()

    def _gather_statistics(self) -> Statistics:
        solver = self.solver
        return {
            **self.counters.numbers(),
            "search_ticks": solver.schedule.search_ticks,
            "samples": solver.stability.samples,
            "free_variables": self.free_variables,
            "imported_by_size": nonzero(solver.sharing.imported_by_size),
            "imported_used_by_size": nonzero(solver.sharing.used_by_size),
            **method_statistics(solver, self.methods if self.loaded else Methods()),
        }
