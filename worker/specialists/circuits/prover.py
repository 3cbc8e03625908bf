"""Small incremental SAT calls on a circuit.

Decisions only justify gates that already have a value, so a call stays near the two nodes in question,
and ends with a partial assignment of the inputs.
"""

from worker.core.clauses import JUST_USED, LEARNT, add_unit, attach, publish, refute, with_lbd
from worker.core.propagate import propagate_without
from worker.core.trail import NO_CLAUSE, assign, level_of, open_level, undo_probes, within
from worker.data.problem import SAT, UNKNOWN, UNSAT
from worker.jit import cold, inline, kernel
from worker.search.analyze import analyze, forget_seen
from worker.search.reduce import reduce, reduce_due
from worker.simplify.gates import AND, ITE, XOR
from worker.specialists.circuits.state import Prover, SweepState, current, fanins_of, kind_of, output_of
from worker.structures.heap import ABSENT, heap_insert, heap_pop, set_score
from worker.structures.literals import NO_LITERAL, negate, variable_of
from worker.structures.random import random_below

_DECAY = 0.95
_LARGEST_ACTIVITY = 1e100
_RESTART_CONFLICTS = 100
_MOST_TICKS_PER_CONFLICT = 30_000  # on average over one question; a usual one costs a few thousand
_MOST_CONFLICTS = 25_000  # that count towards the ticks of a question
_HEIGHT_WEIGHT = 1e-12  # of a node's number in its score: among idle gates the highest goes first


@inline
def _score(prover: Prover, literal: int) -> float:
    return prover.activities[variable_of(literal)] + _HEIGHT_WEIGHT * variable_of(literal)


@kernel
def _justification(sweep: SweepState, node: int) -> int:
    """The best decision towards justifying an assigned gate, or NO_LITERAL if it needs none."""
    prover, kind, inputs = sweep.prover, kind_of(sweep, node), fanins_of(sweep, node)
    values, best = prover.solver.values.span(), NO_LITERAL
    if kind == ITE:  # once the condition has a value, propagation does the rest
        condition = current(sweep, inputs[0])
        return NO_LITERAL if values[condition] else condition
    if kind == XOR or (kind == AND and values[output_of(sweep, node)] < 0):
        for given in inputs:
            literal = current(sweep, given)
            if kind == AND and values[literal] < 0:
                return NO_LITERAL
            if not values[literal] and (best == NO_LITERAL or _score(prover, literal) > _score(prover, best)):
                best = negate(literal)
    return best


@kernel
def _enlist(sweep: SweepState, node: int) -> None:
    prover = sweep.prover
    decision = _justification(sweep, node)
    if decision != NO_LITERAL:
        set_score(prover.frontier, node, _score(prover, decision))
        heap_insert(prover.frontier, node)
        prover.solver.counters.ticks += 2


@inline
def _next_decision(sweep: SweepState) -> int:
    prover = sweep.prover
    solver = prover.solver
    for literal in solver.trail.part(max(prover.scanned, solver.level_starts[1]), solver.assigned):
        _enlist(sweep, variable_of(literal))
        solver.counters.ticks += 1
    prover.scanned = solver.assigned
    while prover.frontier.items.size:
        node = prover.frontier.items[0]
        if solver.values[output_of(sweep, node)]:
            decision = _justification(sweep, node)
            if decision != NO_LITERAL:
                return decision if kind_of(sweep, node) == AND else decision ^ random_below(solver.random, 2)
            prover.settled.push(node)
            prover.settled.push(solver.level)
        heap_pop(prover.frontier)
        solver.counters.ticks += 2
    return NO_LITERAL


@kernel
def go_back(sweep: SweepState, level: int) -> None:
    prover = sweep.prover
    solver, settled = prover.solver, prover.settled
    undo_probes(solver, level)
    prover.scanned = min(prover.scanned, solver.assigned)
    if not level:
        for node in prover.frontier.items:
            prover.frontier.positions[node] = ABSENT
        prover.frontier.items.clear()
        settled.clear()
    while settled.size and settled[settled.size - 1] > level:
        settled.pop()
        node = settled.pop()
        if solver.values[output_of(sweep, node)]:
            heap_insert(prover.frontier, node)


@cold
def _rescale(prover: Prover) -> None:
    for node in range(prover.activities.size):
        prover.activities[node] /= _LARGEST_ACTIVITY
    prover.solver.increment /= _LARGEST_ACTIVITY


@inline
def _learn(sweep: SweepState, conflict: int) -> None:
    prover = sweep.prover
    solver = prover.solver
    solver.counters.conflicts += 1
    analyze(solver, conflict)
    for literal in solver.analysis.seen:
        prover.activities[variable_of(literal)] += solver.increment
    forget_seen(solver)
    solver.increment /= _DECAY
    if solver.increment > _LARGEST_ACTIVITY:
        _rescale(prover)
    learnt = solver.analysis.learnt.span()
    go_back(sweep, level_of(solver, learnt[1]) if learnt.size > 1 else 0)
    if learnt.size == 1:
        add_unit(solver, learnt[0])
    else:
        publish(solver, learnt)
        flags = with_lbd(LEARNT | JUST_USED, solver.analysis.lbd)
        assign(solver, learnt[0], solver.level, attach(solver, learnt, flags))


@kernel
def can_hold(sweep: SweepState, first: int, second: int, conflict_limit: int) -> int:
    """Can both literals be true? After SAT the trail shows how. After UNSAT their negations are a RUP clause."""
    solver, conflicts = sweep.prover.solver, 0
    ticks_limit = solver.counters.ticks + _MOST_TICKS_PER_CONFLICT * min(conflict_limit, _MOST_CONFLICTS)
    while not solver.inconsistent:
        conflict = propagate_without(solver, NO_CLAUSE)
        if conflict != NO_CLAUSE and not solver.level:
            refute(solver)
        elif conflict != NO_CLAUSE:
            _learn(sweep, conflict)
            conflicts += 1
            if conflicts % _RESTART_CONFLICTS == 0:
                go_back(sweep, 0)
        elif solver.level < 2 and solver.counters.ticks < ticks_limit:
            assumption = second if solver.level else first
            if solver.values[assumption] < 0:
                return UNSAT
            open_level(solver, NO_LITERAL if solver.values[assumption] else assumption)
        elif conflicts >= conflict_limit or not within(solver, ticks_limit):
            return UNKNOWN
        elif reduce_due(solver):
            reduce(solver)
        else:
            decision = _next_decision(sweep)
            if decision == NO_LITERAL:
                return SAT
            open_level(solver, decision)
    return UNKNOWN
