"""Preprocessing, once for the whole job, so that all workers share one dense numbering."""

import copy
from dataclasses import replace

import numpy as np

from worker.config.options import PHASE_RANDOM, Value, fill_options
from worker.core.budgets import Budget
from worker.core.state import SolverState
from worker.data.problem import UNKNOWN, UNSAT, Problem, no_items
from worker.engine.forms import Reconstruction
from worker.engine.proof_log import ProofLog
from worker.engine.schedule import PREPROCESSING
from worker.engine.worker import Worker
from worker.inprocess.probe import PROBE_BUDGET, Prober, clean_root, probe, return_to_root
from worker.jit import Ints, Record
from worker.search.setup import load_formula
from worker.search.transfers import rename_clauses
from worker.simplify.database import Simplifier
from worker.simplify.simplification import Simplification, borrow_clauses, export_dense
from worker.structures.literals import fact_clauses

_COPYING_TICKS_PER_WORD = 3


class _Dense(Record):
    clauses: Ints
    kept: Ints


def _as_problem(solver: SolverState, dense: _Dense, given: Problem) -> tuple[Problem, Reconstruction]:
    """Return what a solver has left of the given problem, and the way back from its models."""
    kept = dense.kept.take()
    numbering = given.numbering.after_preprocessing(kept, solver.counters.added_variables)
    assumptions, frozen, projection, costs = (
        numbering.own_literals(own if len(kept) else no_items())
        for own in (given.assumptions, given.frozen, given.projection, given.costs)
    )
    added = int((kept >= given.variables - given.added).sum())
    problem = Problem(
        len(kept), dense.clauses.detach(), numbering, assumptions, added, frozen=frozen, projection=projection
    )
    problem.costs, problem.objective, problem.hints = costs, given.objective, given.hints
    problem.xors = given.xors.copy()[: len(given.xors) * bool(len(kept))]
    rename_clauses(problem.xors, numbering.numbers)
    return problem, Reconstruction(solver.values.span()[::2].copy(), kept, solver.extension.take())


def simplified_by(worker: Worker) -> tuple[Problem, Reconstruction] | None:
    """Return the formula that a worker's inprocessing has left, unless that is refuted. Its search can go on."""
    return_to_root(worker.solver)
    clean_root(worker.solver)
    if worker.is_refuted or worker.is_interrupted:
        return None
    solver, dense = copy.deepcopy(worker.solver), _Dense()
    solver.proof.active = False
    borrow_clauses(simplifier := Simplifier().update({"solver": solver}))
    export_dense(simplifier, dense.clauses, dense.kept)
    worker.counters.ticks += _COPYING_TICKS_PER_WORD * dense.clauses.size
    problem, back = _as_problem(solver, dense, worker.problem)
    if worker.log:
        problem.vouchers = frozenset({worker.log.vouched(problem.clauses, problem.numbering.names).voucher})
    return problem, back


class Preprocessor:
    """Simplifies one problem, once."""

    def __init__(self, settings: dict[str, Value], log: ProofLog | None = None, seed: int = 0) -> None:
        self._seed = seed
        self.solver = SolverState()
        self.counters = self.solver.counters
        self._log = log
        fill_options(self.solver.options, settings)
        self.solver.interrupted.reset(1, 0)

    def interrupt(self) -> None:
        """From any thread. The result of `run` is then of no use."""
        self.solver.interrupted[0] = 1

    def run(self, given: Problem) -> tuple[int, Problem, Reconstruction]:
        """Returns UNSAT or UNKNOWN, the simpler problem, and the way back from its models."""
        solver, options = self.solver, self.solver.options
        if not options.preprocess:
            numbering = replace(given.numbering, origins=None, imports=None)
            return UNKNOWN, replace(given, numbering=numbering), Reconstruction.identity(given.variables)
        if self._log:
            self._log.connect(solver.proof, given.numbering.names)
            self._log.give_problem(given)
            solver.proof.last_name = given.numbering.last_name
        self._words = len(given.clauses)
        load_formula(solver, given.variables, given.clauses, fact_clauses(given.facts))
        solver.frozen.span()[given.kept_literals >> 1] = 1
        return_to_root(solver)
        if options.probe:
            probe(solver, Prober(), solver.counters.ticks + self._ticks(PROBE_BUDGET))
        clean_root(solver)
        dense = _Dense()
        if not solver.inconsistent and not solver.interrupted[0]:
            self._simplify(dense)
        problem, back = _as_problem(solver, dense, given)
        if options.phase == PHASE_RANDOM:  # then each seed is to give a model of its own
            signs = np.random.default_rng(abs(self._seed)).choice(np.array([-1, 1], np.int8), len(back.values))
            np.copyto(back.values, signs, where=back.values == 0)
        if self._log and not solver.interrupted[0]:
            problem.vouchers = frozenset({self._log.vouched(problem.clauses, problem.numbering.names).voucher})
        if self._log:
            self._log.finish()
        return UNSAT if solver.inconsistent else UNKNOWN, problem, back

    def _ticks(self, budget: Budget) -> int:
        return budget.ticks(self.solver, self._words)

    def _simplify(self, dense: _Dense) -> None:
        for part in self.solver.heap, self.solver.queue, self.solver.analysis:  # only a search needs them
            part.release_all()
        simplification = Simplification(self.solver, 0, self._ticks, {})
        for step in PREPROCESSING:
            step(simplification)
        export_dense(simplification.simplifier, dense.clauses, dense.kept)
