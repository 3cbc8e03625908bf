"""Giving a solver its formula, and reading its model and its stabilities."""

import numpy as np

from worker.config.options import STABLE
from worker.core.clauses import FIRST_CLAUSE, SIZE, store_clause
from worker.core.collect import rebuild_watches
from worker.core.rewrite import DROPPED, normalize, place_short_clause
from worker.core.stability import settle_stability, true_stability
from worker.core.state import SolverState, size_for_levels, size_for_variables
from worker.core.trail import within
from worker.data.problem import FOREVER
from worker.jit import ByteSpan, FloatSpan, IntSpan, entry, inline, kernel
from worker.search.analyze import COUNTED_LBDS
from worker.search.modes import enter_mode
from worker.search.reduce import start_reducing
from worker.structures.heap import reset_heap
from worker.structures.lists import MAX_WORDS
from worker.structures.literals import listed_clause, sign_of, variable_of
from worker.structures.paging import page_out
from worker.structures.queue import enqueue, reset_queue
from worker.structures.random import random_below

_JITTERED = 8


@kernel
def reset_solver(solver: SolverState, variables: int) -> None:
    """Empty the solver and size it. Options, counters, the proof and the schedule stay."""
    solver.variables, solver.inconsistent, solver.increment = 0, False, 1.0
    solver.assigned = solver.propagated = solver.level = solver.published = solver.cleaned = 0
    solver.values.size = solver.marks.size = solver.assignments.size = solver.trail.size = 0
    solver.level_starts.size = solver.analysis.level_counts.size = solver.analysis.level_stamps.size = 0
    size_for_variables(solver, variables)
    size_for_levels(solver, solver.assumptions.size)
    solver.analysis.recent.clear()
    solver.arena.reset(FIRST_CLAUSE, 0)
    solver.arena[SIZE] = 2
    solver.first_garbage = MAX_WORDS
    solver.irredundant_end = FIRST_CLAUSE
    solver.watches.heads.clear()
    solver.phases.saved.reset(variables, 0)
    reset_queue(solver.queue, variables)


@kernel
def add_input_clauses(solver: SolverState, clauses: IntSpan) -> None:
    """At the root, add irredundant clauses that the proof already holds, pending `rebuild_watches`."""
    start = 0
    while start < clauses.size and within(solver, FOREVER):
        if normalize(solver, listed_clause(clauses, start)) != DROPPED:
            if solver.clause.size > 2:
                store_clause(solver, solver.clause.span(), 0)
            else:
                place_short_clause(solver, 0)
        start += 1 + clauses[start]


@kernel
def _start_order(solver: SolverState, jitter: bool) -> None:
    """Later variables come first. Shuffled and jittered ones set a worker apart from its twins."""
    variables, order = solver.variables, solver.trail.span()
    for variable in range(variables):
        order[variable] = variable
    moved = min(max(int(solver.options.shuffle * variables), _JITTERED * jitter), variables)
    for place in range(variables - 1, variables - 1 - moved, -1):
        other = random_below(solver.random, place + 1)
        order[place], order[other] = order[other], order[place]
    reset_heap(solver.heap, variables)
    for place in range(variables):
        variable = order[place]
        enqueue(solver.queue, variable)
        if not solver.options.mdm or place >= variables - moved:  # MDM orders idle variables itself
            solver.heap.scores[variable] = place / variables
        if jitter and place >= variables - _JITTERED:
            solver.phases.saved[variable] = 2 * random_below(solver.random, 2) - 1


@entry
def _store_formula(solver: SolverState, variables: int, clauses: IntSpan, implied: IntSpan) -> None:
    reset_solver(solver, variables)
    solver.frozen.reset(variables, 0)
    solver.phases.target.reset(variables, 0)
    solver.phases.best.reset(variables, 0)
    solver.schedule.lbd_uses.reset(2 * COUNTED_LBDS, 0)
    _start_order(solver, solver.is_jittered)
    add_input_clauses(solver, implied)
    add_input_clauses(solver, clauses)


@entry
def _start_watching(solver: SolverState) -> None:
    rebuild_watches(solver)
    start_reducing(solver)
    enter_mode(solver, solver.options.mode == STABLE)


def load_formula(solver: SolverState, variables: int, clauses: IntSpan, implied: IntSpan) -> None:
    """`implied` are more clauses, which the proof holds."""
    _store_formula(solver, variables, clauses, implied)
    page_out(clauses)
    _start_watching(solver)


@inline
def saved_clause(extension: IntSpan, end: int) -> IntSpan:
    """The removed clause that ends there on the extension stack. Its witness comes first."""
    return extension[end - 1 - extension[end - 1] : end - 1]


@entry
def extend_model(model: ByteSpan, extension: IntSpan) -> None:
    """Give removed variables values: last clause first, make the witness of each unsatisfied one true."""
    end = extension.size
    while end:
        literals = saved_clause(extension, end)
        end -= 1 + literals.size
        satisfied = False
        for literal in literals:
            satisfied |= model[variable_of(literal)] == sign_of(literal)
        if not satisfied:
            model[variable_of(literals[0])] = sign_of(literals[0])


@entry
def _read_stability(solver: SolverState, truth: FloatSpan) -> None:
    settle_stability(solver, 0)
    for literal in range(truth.size):
        truth[literal] = true_stability(solver, literal)


def read_stability(solver: SolverState) -> FloatSpan:
    """S^t of every literal. Only the worker's own thread may call this."""
    truth = np.empty(2 * solver.variables)
    _read_stability(solver, truth)
    return truth


@entry
def extend_models(models: ByteSpan, variables: int, extension: IntSpan, xors: IntSpan) -> None:
    """After the extension, the first variable of each XOR makes an odd number of that XOR's literals true."""
    for first in range(0, models.size, max(variables, 1)):
        model, start = models[first : first + variables], 0
        extend_model(model, extension)
        while start < xors.size:
            is_odd = False
            for literal in listed_clause(xors, start):
                is_odd ^= model[variable_of(literal)] == sign_of(literal)
            model[variable_of(xors[start + 1])] *= 1 if is_odd else -1
            start += 1 + xors[start]
