"""Equivalence sweeping (Biere, Fazekas, Fleury and Froleyks, "Clausal Equivalence Sweeping").

The clauses near one variable go into a small solver. Its models rule out that the variable is
constant there, or equal to a neighbour, until a refutation proves one of the two. Only the centre
is tested: each other variable has a neighbourhood of its own.
"""

from worker.jit import entry, inline, kernel
from worker.search.analyze import analyze, forget_seen
from worker.search.backtrack import backtrack
from worker.search.bump import bump
from worker.search.clauses import add_unit, attach, literals_of, next_clause, publish, refute
from worker.search.collect import rebuild_watches
from worker.search.order import NO_VARIABLE, best_variable
from worker.search.propagate import propagate_without
from worker.search.setup import add_input_clauses, reset_solver
from worker.search.trail import NO_CLAUSE, assign, is_free, level_of, open_level, within
from worker.simplify.database import (
    FLAGS,
    TAGGED,
    flags_of,
    forget_changed,
    members,
    occurrences,
    propagate_units,
    size_of,
    spend,
    take_changed,
)
from worker.simplify.state import Simplifier
from worker.simplify.substitute import merge
from worker.state import SAT, UNKNOWN, UNSAT, Solver
from worker.structures.literals import NO_LITERAL, negate, positive, variable_of
from worker.structures.proof import NO_FILE, log_deletion
from worker.structures.queue import enqueue
from worker.structures.random import random_below

_DEPTH, _VARIABLES, _CLAUSES = 2, 128, 512  # at first; each completed sweep widens the neighbourhoods
_WIDENINGS = 3
_LONGEST_CLAUSE = 32
_CONFLICT_LIMIT = 500


@inline
def _local_literal(simplifier: Simplifier, literal: int) -> int:
    sweeper = simplifier.sweeper
    if not sweeper.local[variable_of(literal)]:
        sweeper.variables.push(variable_of(literal))
        sweeper.local[variable_of(literal)] = sweeper.variables.size
    return positive(sweeper.local[variable_of(literal)] - 1) + (literal & 1)


@kernel
def _gather(simplifier: Simplifier, centre: int) -> None:
    """Breadth first from the centre, which becomes local variable 0."""
    sweeper, taken, widened = simplifier.sweeper, simplifier.copied, min(simplifier.sweeper.completed, _WIDENINGS)
    sweeper.variables.clear()
    sweeper.clauses.clear()
    taken.clear()
    _local_literal(simplifier, positive(centre))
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
                    sweeper.clauses.push(_local_literal(simplifier, literal))
    for clause in taken:
        simplifier.arena[clause + FLAGS] &= ~TAGGED
    for variable in sweeper.variables:
        sweeper.local[variable] = 0
    spend(simplifier, sweeper.clauses.size >> 1)


@kernel
def _load(simplifier: Simplifier) -> int:
    """Returns where the small solver's learnt clauses will start."""
    sweeper, small, proof = simplifier.sweeper, simplifier.sweeper.solver, simplifier.solver.proof
    reset_solver(small, sweeper.variables.size)
    small.proof.active, small.proof.binary, small.proof.descriptor = proof.active, proof.binary, NO_FILE
    small.proof.buffer.clear()
    small.proof.names.clear()
    for variable in range(small.variables):
        enqueue(small.queue, small.variables - 1 - variable)
        if proof.active:
            small.proof.names.push(proof.names[sweeper.variables[variable]])
    small.queue.cursor = small.queue.front
    add_input_clauses(small, sweeper.clauses.span())
    rebuild_watches(small)
    return small.arena.size


@inline
def _learn(small: Solver, conflict: int) -> None:
    analyze(small, conflict)
    bump(small)
    forget_seen(small)
    learnt = small.analysis.learnt.span()
    backtrack(small, level_of(small, learnt[1]) if learnt.size > 1 else 0)
    if learnt.size == 1:
        add_unit(small, learnt[0])
    else:
        assign(small, learnt[0], small.level, attach(small, learnt, publish(small, learnt)))


@kernel
def _solve(small: Solver, first: int, second: int) -> int:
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
def _narrow(simplifier: Simplifier) -> None:
    """Keep the candidates that agree with the centre in the model just found."""
    candidates, values, kept = simplifier.sweeper.candidates, simplifier.sweeper.solver.values, 0
    for literal in candidates:
        candidates[kept] = literal
        kept += values[literal] == values[0]
    candidates.size = kept


@kernel
def _examine(simplifier: Simplifier) -> tuple[int, int]:
    """Two equivalent local literals; or a unit and NO_LITERAL; or NO_LITERAL twice."""
    small, candidates = simplifier.sweeper.solver, simplifier.sweeper.candidates
    candidates.clear()
    for literal in range(2 * small.variables - 1, 1, -1):  # the nearest come last, and are tried first
        candidates.push(literal)
    for centre in range(2):
        status = _solve(small, centre, centre)
        if status != SAT:
            return negate(centre) if status == UNSAT else NO_LITERAL, NO_LITERAL
        _narrow(simplifier)
    while candidates.size:
        other, side = candidates.pop(), random_below(small.random, 2)
        status = _solve(small, side, negate(other) ^ side)
        if status == UNSAT:
            status = _solve(small, negate(side), other ^ side)
        if status == UNSAT:
            return 0, other
        if status == SAT:
            _narrow(simplifier)
    return NO_LITERAL, NO_LITERAL


@inline
def _global_literal(simplifier: Simplifier, literal: int) -> int:
    return positive(simplifier.sweeper.variables[variable_of(literal)]) + (literal & 1)


@inline
def _copy_proof(source: Solver, target: Solver) -> None:
    for byte in source.proof.buffer:
        target.proof.buffer.push(byte)
    source.proof.buffer.clear()


@kernel
def _sweep_variable(simplifier: Simplifier, centre: int) -> bool:
    """The small solver's lemmas enter the proof only if they led to something."""
    solver, small = simplifier.solver, simplifier.sweeper.solver
    small.counters.ticks = 0
    _gather(simplifier, centre)
    lemma = _load(simplifier)
    first, second = _examine(simplifier)
    spend(simplifier, small.counters.ticks)
    if first == NO_LITERAL:
        return False
    _copy_proof(small, solver)
    progress = True
    if small.inconsistent:
        refute(solver)
    elif second == NO_LITERAL:
        add_unit(solver, _global_literal(simplifier, first))
        propagate_units(simplifier)
    else:
        progress = merge(simplifier, _global_literal(simplifier, first), _global_literal(simplifier, second))
    while lemma < small.arena.size and not solver.inconsistent:
        log_deletion(small.proof, literals_of(small.arena, lemma))
        lemma = next_clause(small.arena, lemma)
    _copy_proof(small, solver)
    solver.counters.swept += progress
    return progress


@entry
def sweep(simplifier: Simplifier, ticks_limit: int, reward: int) -> None:
    """Go on where the last sweep stopped. Each success earns more ticks, and another look at its neighbours."""
    solver, sweeper = simplifier.solver, simplifier.sweeper
    sweeper.local.reset(solver.variables, 0)
    sweeper.solver.interrupted.reset(1, 0)
    forget_changed(simplifier)
    remaining = solver.variables
    while (remaining or simplifier.changed.size) and within(solver, ticks_limit):
        if simplifier.changed.size:
            centre = take_changed(simplifier)
        else:
            centre, remaining = sweeper.next_variable, remaining - 1
            sweeper.next_variable = (centre + 1) % solver.variables
            sweeper.completed += not sweeper.next_variable
        if is_free(solver, positive(centre)) and _sweep_variable(simplifier, centre):
            ticks_limit += reward
