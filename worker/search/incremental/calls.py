"""A whole easy call in one kernel: new clauses, assumptions, a short search, and the check of its model."""

from worker.core.propagate import propagate_root, propagate_without
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, backtrack, open_level, undo_probes
from worker.data.problem import REFUTED, SAT
from worker.jit import ByteSpan, Ints, IntSpan, Record, entry, inline, kernel
from worker.methods.table import Methods
from worker.search.incremental.additions import add_clauses, claim_all_removed, claim_for_good, replace_assumptions
from worker.search.incremental.models import (
    CheckedModel,
    is_true,
    know_clause,
    know_variables,
    make_true,
    repair,
    satisfies_all,
    satisfies_xors,
)
from worker.search.loop import search
from worker.structures.literals import listed_clause, sign_of, variable_of, with_sign

WRONG_MODEL = -1  # a status


class Calls(Record):
    model: CheckedModel
    given_up_to: int  # the solver has the model's clauses up to this word
    accepted_up_to: int  # the same after the last kernel that ended without an exception
    model_size: int  # the variables that there were at the latest model
    literals: Ints  # of the clause being read; in the end, the assumptions
    core: Ints  # these two hold signed numbers
    implied: Ints
    started_at: int  # the solver's ticks at the start of the latest call
    conflicts_before: int  # and its conflicts
    ticks: int  # of the search within a call's kernel
    conflict_limit: int  # where that search stops at the latest


@inline
def _signed(literal: int) -> int:
    return sign_of(literal) * (variable_of(literal) + 1)


@kernel
def _pass_on(calls: Calls, solver: SolverState, methods: Methods) -> None:
    clauses = calls.model.clauses
    add_clauses(solver, methods, calls.model.signed.size, clauses.part(calls.given_up_to, clauses.size))
    calls.given_up_to = clauses.size


@entry
def read_numbers(calls: Calls, solver: SolverState, methods: Methods, numbers: IntSpan) -> None:
    """Signed numbers: clauses, each closed by 0, and then literals, which are left in `calls.literals`."""
    variables = 0
    calls.literals.clear()
    for number in numbers:
        if number:
            variables = max(variables, abs(number))
            calls.literals.push(with_sign(abs(number) - 1, number))
        else:
            know_clause(calls.model, calls.literals.span())
            calls.literals.clear()
    know_variables(calls.model, variables)
    _pass_on(calls, solver, methods)


@entry
def read_listed(calls: Calls, solver: SolverState, methods: Methods, variables: int, clauses: IntSpan) -> None:
    know_variables(calls.model, variables)
    start = 0
    while start < clauses.size:
        know_clause(calls.model, listed_clause(clauses, start))
        start += 1 + clauses[start]
    _pass_on(calls, solver, methods)


@kernel
def _verdict(calls: Calls) -> int:
    holds = satisfies_all(calls.model) and satisfies_xors(calls.model)
    calls.model_size = calls.model.signed.size
    for literal in calls.literals:
        holds &= is_true(calls.model, literal)
    return SAT if holds else WRONG_MODEL


@entry
def conclude(calls: Calls, solver: SolverState, status: int) -> int:
    """After a search: take its core, or its model. Removed variables keep their old values if those still do."""
    calls.core.clear()
    if status == REFUTED:
        for literal in solver.failed:
            calls.core.push(_signed(literal))
    if status != SAT:
        return status
    for literal in solver.trail.part(solver.unchanged, solver.assigned):
        make_true(calls.model, literal)
    solver.unchanged = solver.assigned
    if not satisfies_all(calls.model):
        repair(calls.model, solver.extension.span())
    return _verdict(calls)


@entry
def take_model(calls: Calls, solver: SolverState, values: ByteSpan) -> int:
    """Another worker's. It also becomes this one's saved phases."""
    backtrack(solver, 0)
    solver.unchanged = 0
    for variable in range(values.size):
        make_true(calls.model, with_sign(variable, values[variable]))
        solver.phases.saved[variable] = values[variable]
    return _verdict(calls)


@entry
def call(calls: Calls, solver: SolverState, methods: Methods, numbers: IntSpan) -> int:
    read_numbers(calls, solver, methods, numbers)
    replace_assumptions(solver, methods, calls.literals.span())
    calls.started_at, calls.conflicts_before = solver.counters.ticks, solver.counters.conflicts
    status = conclude(calls, solver, search(solver, methods, solver.counters.ticks + calls.ticks, calls.conflict_limit))
    calls.accepted_up_to = calls.given_up_to
    return status


@entry
def propagate_literals(calls: Calls, solver: SolverState, save_phases: bool) -> bool:
    """List what `calls.literals` imply above the root; returns whether that goes without a conflict."""
    calls.implied.clear()
    backtrack(solver, 0)
    claim_all_removed(solver)
    claim_for_good(solver, calls.literals.span())
    consistent = propagate_root(solver)
    root = solver.assigned
    for literal in calls.literals:
        consistent &= solver.values[literal] >= 0
        if consistent and not solver.values[literal]:
            open_level(solver, literal)
            consistent = propagate_without(solver, NO_CLAUSE) == NO_CLAUSE
    for literal in solver.trail.part(root, solver.assigned):
        calls.implied.push(_signed(literal))
    if save_phases:
        backtrack(solver, 0)
    else:
        undo_probes(solver, 0)
    return consistent
