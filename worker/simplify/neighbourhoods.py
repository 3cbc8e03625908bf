"""Equivalence sweeping (Biere, Fazekas, Fleury and Froleyks, "Clausal Equivalence Sweeping").

The clauses near one variable go into a small solver. Variables that agree in all its models so far
are candidates for being equivalent, or constant. Each is settled by a model that tells them apart,
or by a refutation. The centre's closest neighbours then need no neighbourhood of their own.
"""

from worker.core.budgets import Budget, staggered
from worker.core.clauses import add_unit, attach, literals_of, next_clause, publish, refute
from worker.core.collect import rebuild_watches
from worker.core.decisions import NO_VARIABLE, best_variable
from worker.core.propagate import propagate_without
from worker.core.rewrite import representative
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, assign, backtrack, is_free, level_of, open_level, within
from worker.data.problem import SAT, UNKNOWN, UNSAT
from worker.jit import Bytes, Ints, Longs, Record, entry, inline, kernel
from worker.search.analyze import analyze, forget_seen
from worker.search.learn import bump
from worker.search.setup import add_input_clauses, reset_solver
from worker.simplify.congruence import run_congruence
from worker.simplify.database import (
    FLAGS,
    TAGGED,
    Simplifier,
    flags_of,
    forget_changed,
    members,
    occurrences,
    propagate_units,
    size_of,
    spend,
    take_changed,
)
from worker.simplify.simplification import Simplification
from worker.simplify.substitute import merge, run_substitution
from worker.structures.literals import NO_LITERAL, negate, positive, variable_of, with_sign
from worker.structures.proof import log_deletion, name_of
from worker.structures.queue import enqueue
from worker.structures.random import random_below, scramble

_DEPTH, _VARIABLES, _CLAUSES = 2, 200, 1000  # at first; each completed sweep widens the neighbourhoods
_WIDENINGS = 3
_LONGEST_CLAUSE = 32
_CONFLICT_LIMIT = 500  # for one question
_TICK_LIMIT = 2_000_000  # for one neighbourhood
_COVERED_PART = 12  # one in so many of a neighbourhood's variables count as swept with its centre
_BUDGET = Budget(3_000_000)  # some 50 ms, to see whether the formula has equivalences at all
_FIRST_REWARD = 30_000  # ticks that a merge earns in preprocessing, which so follows only rich runs of them
_LATER_REWARD = 100_000  # and during the search


class Sweeper(Record):
    """What sweeping keeps from one simplification to the next."""

    solver: SolverState  # for one neighbourhood at a time
    next_variable: int
    completed: int
    variables: Ints
    clauses: Ints
    local: Ints  # per variable: its number in the neighbourhood plus one, or 0
    covered: Bytes
    usual: Ints  # per local variable: its literal in the first model
    signatures: Longs
    findings: Ints


@inline
def _local_literal(sweeper: Sweeper, literal: int) -> int:
    if not sweeper.local[variable_of(literal)]:
        sweeper.variables.push(variable_of(literal))
        sweeper.local[variable_of(literal)] = sweeper.variables.size
    return positive(sweeper.local[variable_of(literal)] - 1) + (literal & 1)


@kernel
def _gather(simplifier: Simplifier, sweeper: Sweeper, centre: int) -> None:
    """Breadth first from the centre, which becomes local variable 0."""
    taken = simplifier.copied
    widened = min(sweeper.completed, _WIDENINGS)
    sweeper.variables.clear()
    sweeper.clauses.clear()
    taken.clear()
    _local_literal(sweeper, positive(centre))
    expanded = 0
    for _ in range(_DEPTH + min(widened + 1, 2)):
        for index in range(2 * expanded, 2 * sweeper.variables.size):
            expanded = (index >> 1) + 1
            if sweeper.variables.size >= _VARIABLES << widened or taken.size >= _CLAUSES << widened:
                break
            for clause in occurrences(simplifier, positive(sweeper.variables[index >> 1]) + (index & 1)):
                if flags_of(simplifier, clause) & TAGGED or size_of(simplifier, clause) > _LONGEST_CLAUSE:
                    continue
                if taken.size >= _CLAUSES << widened:
                    break
                simplifier.arena[clause + FLAGS] |= TAGGED
                taken.push(clause)
                sweeper.clauses.push(size_of(simplifier, clause))
                for literal in members(simplifier, clause):
                    sweeper.clauses.push(_local_literal(sweeper, literal))
    for clause in taken:
        simplifier.arena[clause + FLAGS] &= ~TAGGED
    for variable in sweeper.variables:
        sweeper.local[variable] = 0
    spend(simplifier, sweeper.clauses.size >> 1)


@kernel
def _load(simplifier: Simplifier, sweeper: Sweeper) -> int:
    """Returns where the small solver's learnt clauses will start."""
    small, proof = sweeper.solver, simplifier.solver.proof
    reset_solver(small, sweeper.variables.size)
    small.proof.active = proof.active
    small.proof.lines.clear()
    small.proof.names.clear()
    for variable in range(small.variables):
        enqueue(small.queue, small.variables - 1 - variable)
        if proof.active:
            small.proof.names.push(name_of(proof, sweeper.variables[variable]))
    small.queue.cursor = small.queue.front
    add_input_clauses(small, sweeper.clauses.span())
    rebuild_watches(small)
    return small.arena.size


@inline
def _learn(small: SolverState, conflict: int) -> None:
    analyze(small, conflict)
    bump(small)
    forget_seen(small)
    learnt = small.analysis.learnt.span()
    backtrack(small, level_of(small, learnt[1]) if learnt.size > 1 else 0)
    if learnt.size == 1:
        add_unit(small, learnt[0])
    else:
        publish(small, learnt)
        assign(small, learnt[0], small.level, attach(small, learnt, 0))


@kernel
def _solve(small: SolverState, first: int, second: int) -> int:
    """Search with random phases under one or two assumptions."""
    backtrack(small, 0)
    conflicts = 0
    while conflicts < _CONFLICT_LIMIT and not small.inconsistent:
        conflict = propagate_without(small, NO_CLAUSE)
        if conflict == NO_CLAUSE:
            if small.values[first] < 0 or (small.values[first] > 0 and small.values[second] < 0):
                return UNSAT
            decision = first if not small.values[first] else second if not small.values[second] else NO_LITERAL
            if decision == NO_LITERAL:
                variable = best_variable(small)
                if variable == NO_VARIABLE:
                    return SAT
                decision = positive(variable) + random_below(small.random, 2)
            open_level(small, decision)
        elif small.level == 0:
            small.inconsistent = True
        else:
            conflicts += 1
            _learn(small, conflict)
    return UNSAT if small.inconsistent else UNKNOWN


@kernel
def _can_hold(sweeper: Sweeper, first: int, second: int) -> int:
    """Solve, and fold a model into the signatures: a hash of where each variable left its first value."""
    small = sweeper.solver
    status = _solve(small, first, second)
    if status == SAT:
        for variable in range(sweeper.usual.size):
            sweeper.signatures[variable] = scramble(
                sweeper.signatures[variable] + (small.values[sweeper.usual[variable]] < 0)
            )
        small.counters.ticks += small.variables >> 3
    return status


@inline
def _note_finding(sweeper: Sweeper, first: int, second: int) -> None:
    sweeper.findings.push(first)
    sweeper.findings.push(second)


@kernel
def _add_implication(small: SolverState, premise: int, conclusion: int) -> None:
    backtrack(small, 0)
    small.clause.reset(2, negate(premise))
    small.clause[1] = conclusion
    publish(small, small.clause.span())
    if not small.values[premise] and not small.values[conclusion]:
        attach(small, small.clause.span(), 0)


@kernel
def _settle(sweeper: Sweeper, variable: int) -> None:
    """Find the variable constant, equal to an earlier one, or neither."""
    small, signatures, literal = sweeper.solver, sweeper.signatures.span(), sweeper.usual[variable]
    if signatures[variable] == 0 and _can_hold(sweeper, negate(literal), negate(literal)) == UNSAT:
        backtrack(small, 0)
        add_unit(small, literal)
        _note_finding(sweeper, literal, NO_LITERAL)
        return
    small.counters.ticks += variable >> 5
    if not signatures[variable]:
        return
    for earlier in range(variable):
        if signatures[earlier] == signatures[variable]:
            other = sweeper.usual[earlier]
            if (
                _can_hold(sweeper, literal, negate(other)) == UNSAT
                and _can_hold(sweeper, negate(literal), other) == UNSAT
            ):
                _add_implication(small, literal, other)
                _add_implication(small, other, literal)
                _note_finding(sweeper, other, literal)
                return


@kernel
def _examine(sweeper: Sweeper) -> None:
    """List pairs of equivalent local literals, and units paired with NO_LITERAL."""
    small = sweeper.solver
    sweeper.findings.clear()
    sweeper.usual.clear()
    if _solve(small, 0, 0) != SAT and _solve(small, 1, 1) != SAT:
        return
    sweeper.signatures.reset(small.variables, 0)
    for variable in range(small.variables):
        sweeper.usual.push(with_sign(variable, small.values[positive(variable)]))
    for variable in range(small.variables):
        if small.counters.ticks < _TICK_LIMIT and not small.inconsistent:
            _settle(sweeper, variable)


@inline
def _global_literal(sweeper: Sweeper, literal: int) -> int:
    return positive(sweeper.variables[variable_of(literal)]) + (literal & 1)


@inline
def _copy_proof(source: SolverState, target: SolverState) -> None:
    start = target.proof.lines.size
    target.proof.lines.resize(start + source.proof.lines.size)  # a failed allocation must not leave half a line
    for index in range(source.proof.lines.size):
        target.proof.lines[start + index] = source.proof.lines[index]
    source.proof.lines.clear()


@kernel
def _sweep_around(simplifier: Simplifier, sweeper: Sweeper, centre: int) -> int:
    """Returns how many variables went. The small solver's lemmas enter the proof only if they led to something."""
    solver, small = simplifier.solver, sweeper.solver
    small.counters.ticks = 0
    _gather(simplifier, sweeper, centre)
    lemma = _load(simplifier, sweeper)
    _examine(sweeper)
    spend(simplifier, small.counters.ticks)
    for variable in sweeper.variables.part(0, 1 + sweeper.variables.size // _COVERED_PART):
        sweeper.covered[variable] = 1
    if not sweeper.findings.size and not small.inconsistent:
        return 0
    _copy_proof(small, solver)
    if small.inconsistent:
        refute(solver)
        return 0
    gone = 0
    for index in range(0, sweeper.findings.size, 2):
        first, second = _global_literal(sweeper, sweeper.findings[index]), sweeper.findings[index + 1]
        if second == NO_LITERAL:
            add_unit(solver, representative(solver, first))
            propagate_units(simplifier)
        gone += second == NO_LITERAL or merge(simplifier, first, _global_literal(sweeper, second))
    while lemma < small.arena.size and not solver.inconsistent:
        log_deletion(small.proof, literals_of(small.arena, lemma))
        lemma = next_clause(small.arena, lemma)
    _copy_proof(small, solver)
    solver.counters.swept += gone
    return gone


@entry
def sweep(simplifier: Simplifier, sweeper: Sweeper, ticks_limit: int, reward: int) -> None:
    """Go on where the last sweep stopped. Each success earns more ticks, and another look at its neighbours."""
    solver = simplifier.solver
    sweeper.local.reset(solver.variables, 0)
    sweeper.covered.extend(solver.variables, 0)
    sweeper.solver.interrupted.reset(1, 0)
    forget_changed(simplifier)
    remaining = solver.variables
    while (remaining or simplifier.changed.size) and within(solver, ticks_limit):
        if simplifier.changed.size:
            centre = take_changed(simplifier)
        else:
            if not sweeper.next_variable:
                sweeper.covered.reset(solver.variables, 0)
            centre = staggered(solver, sweeper.next_variable, solver.variables)
            sweeper.next_variable = (sweeper.next_variable + 1) % solver.variables
            remaining -= 1
            sweeper.completed += not sweeper.next_variable
        if is_free(solver, positive(centre)) and not sweeper.covered[centre]:
            known = simplifier.changed.size
            ticks_limit += reward * _sweep_around(simplifier, sweeper, centre)
            for variable in simplifier.changed.part(known, simplifier.changed.size):
                sweeper.covered[variable] = 0


def run_sweeping(step: Simplification) -> None:
    if step.options.sweep:
        reward = _LATER_REWARD if step.number else _FIRST_REWARD
        sweep(step.simplifier, step.kept(Sweeper), step.limit(_BUDGET), reward)
    if step.tidy() and not step.number:  # what it merged makes more gates equal
        run_substitution(step)
        run_congruence(step)
