"""One pass over the circuit from its inputs upwards: each node is hashed, or proved equal to its class's leader."""

from worker.core.trail import within
from worker.data.problem import FOREVER, SAT, UNKNOWN, UNSAT
from worker.jit import IntSpan, entry, inline, kernel
from worker.search.analyze import COUNTED_LBDS
from worker.simplify.gates import AND
from worker.specialists.circuits.cones import add_clause, empty_prover, load_cone
from worker.specialists.circuits.hashing import structural_twin
from worker.specialists.circuits.prover import can_hold, go_back
from worker.specialists.circuits.recovery import FALSE, INPUT, TRUE
from worker.specialists.circuits.simulation import agree_on_all_inputs, counterpart, reset_classes, simulate
from worker.specialists.circuits.state import NO_NODE, SweepState, current, is_merged, kind_of
from worker.structures.heap import reset_heap
from worker.structures.literals import NO_LITERAL, negate, positive, variable_of
from worker.structures.proof import log_short
from worker.structures.random import scramble

_CALLS_PER_PROVER = 500  # then it is emptied, if it holds many gates
_FEW_GATES = 1000
_DENSITIES = 4  # patterns with mostly ones or zeros reach long carry chains, which even ones never do
_TICKS_PER_NODE = 8
_WORDS_PER_CONFLICT = 10_000  # ten times a failed proof's cost, since trying all inputs is sure to end
_MOST_TRIED_WORDS = 50_000_000  # a fifth of a second


@entry
def start_sweep(sweep: SweepState, rounds: int) -> None:
    """Form the classes by so many rounds of random patterns."""
    nodes, prover = sweep.circuit.starts.size, sweep.prover
    for node in range(nodes):
        sweep.replacements.push(positive(node))
    sweep.is_in_cone.reset(nodes, 0)
    prover.activities.reset(nodes, 0.0)
    prover.solver.schedule.lbd_uses.reset(2 * COUNTED_LBDS, 0)
    reset_heap(prover.frontier, nodes)
    reset_classes(sweep.classes, nodes)
    empty_prover(sweep)
    for number in range(rounds):
        simulate(sweep, (number >> 1) % (2 * _DENSITIES + 1) - _DENSITIES if number & 1 else 0)


@entry
def start_pass(sweep: SweepState, conflict_limit: int) -> None:
    nodes = sweep.replacements.size
    sweep.conflict_limit = conflict_limit
    sweep.next_node = 1
    sweep.undecided = 0
    sweep.stand_ins.reset(nodes, NO_NODE)
    sweep.buckets.reset(nodes, NO_NODE)
    sweep.shapes.clear()


@kernel
def _log_implication(sweep: SweepState, premise: int, conclusion: int) -> None:
    """The proof has no name for the constant."""
    if premise != FALSE and conclusion != TRUE:
        first = NO_LITERAL if premise == TRUE else negate(premise)
        log_short(sweep.prover.solver.proof, first, NO_LITERAL if conclusion == FALSE else conclusion)


@kernel
def _implies(sweep: SweepState, premise: int, conclusion: int, conflict_limit: int) -> int:
    """UNSAT if it does. A counterexample refines the classes."""
    status = can_hold(sweep, premise, negate(conclusion), conflict_limit)
    if status == SAT:
        sweep.disproved += 1
        simulate(sweep, 0)
    go_back(sweep, 0)
    if status == UNSAT:
        _log_implication(sweep, premise, conclusion)
        sweep.prover.literals.reset(1, negate(premise))
        sweep.prover.literals.push(conclusion)
        add_clause(sweep)
    return status


@kernel
def _compare(sweep: SweepState, literal: int, other: int, conflict_limit: int) -> int:
    """UNSAT if the two are equal."""
    prover = sweep.prover
    prover.calls += 1
    if prover.is_stale or (prover.calls > _CALLS_PER_PROVER and prover.loaded_count > _FEW_GATES):
        empty_prover(sweep)
        prover.activities.reset(prover.activities.size, 0.0)
    load_cone(sweep, variable_of(other))
    load_cone(sweep, variable_of(literal))
    status = _implies(sweep, literal, other, conflict_limit)
    return _implies(sweep, other, literal, conflict_limit) if status == UNSAT else status


@kernel
def _merge(sweep: SweepState, node: int, other: int) -> None:
    sweep.replacements[node] = other
    sweep.merges.push(positive(node))
    sweep.merges.push(other)


@inline
def _merge_by_structure(sweep: SweepState, node: int) -> bool:
    twin = structural_twin(sweep, node)
    if twin == NO_LITERAL:
        return False
    if sweep.prover.solver.proof.active and kind_of(sweep, node) != AND:  # that needs a few lemmas
        if _compare(sweep, positive(node), twin, FOREVER) != UNSAT:
            return False
    else:
        _log_implication(sweep, positive(node), twin)
        _log_implication(sweep, twin, positive(node))
        sweep.prover.is_stale |= sweep.prover.loaded[node] != 0
    sweep.hashed += 1
    _merge(sweep, node, twin)
    return True


@inline
def _is_equal_by_trial(sweep: SweepState, node: int, other: int) -> bool:
    """Trying all inputs leaves no proof."""
    words = min(_WORDS_PER_CONFLICT * sweep.conflict_limit, _MOST_TRIED_WORDS)
    return not sweep.prover.solver.proof.active and agree_on_all_inputs(sweep, positive(node), other, words)


@kernel
def _merge_by_proof(sweep: SweepState, node: int) -> None:
    classes, tried = sweep.classes, NO_NODE
    while classes.leaders[node] != node:
        leader = classes.leaders[node]
        stand_in = sweep.stand_ins[leader]
        use_stand_in = stand_in not in (NO_NODE, tried) and classes.leaders[stand_in] == leader
        other = current(sweep, counterpart(classes, node, stand_in if use_stand_in else leader))
        status = _compare(sweep, positive(node), other, sweep.conflict_limit)
        if status == UNKNOWN and _is_equal_by_trial(sweep, node, other):
            status, sweep.prover.is_stale = UNSAT, True
        if status == UNSAT:
            sweep.proved += 1
            _merge(sweep, node, other)
            return
        if use_stand_in:
            tried = stand_in
        elif status == UNKNOWN or classes.leaders[node] == leader:
            sweep.undecided += 1
            sweep.stand_ins[leader] = node
            return


@entry
def advance(sweep: SweepState, ticks_limit: int) -> bool:
    """Returns whether the pass has ended."""
    solver = sweep.prover.solver
    while sweep.next_node < sweep.replacements.size and within(solver, ticks_limit):
        node = sweep.next_node
        sweep.next_node += 1
        solver.counters.ticks += _TICKS_PER_NODE
        if is_merged(sweep, node) or kind_of(sweep, node) == INPUT or _merge_by_structure(sweep, node):
            continue
        if (scramble(node) & 0xFFFF) % sweep.parts == sweep.part:
            _merge_by_proof(sweep, node)
        else:
            sweep.undecided += sweep.classes.leaders[node] != node
    return sweep.next_node == sweep.replacements.size or solver.inconsistent


@entry
def adopt(sweep: SweepState, pairs: IntSpan) -> int:
    """Merge pairs of literals that others have proved equal, if they are candidates here. Returns how many."""
    classes, adopted = sweep.classes, 0
    for index in range(0, pairs.size, 2):
        first, second = current(sweep, pairs[index]), current(sweep, pairs[index + 1])
        later, earlier = max(first, second), min(first, second)
        node, other = variable_of(later), earlier ^ (later & 1)
        same_class = classes.leaders[node] == classes.leaders[variable_of(other)] and node != variable_of(other)
        if same_class and other == counterpart(classes, node, variable_of(other)):
            sweep.replacements[node] = other
            adopted += 1
            sweep.prover.is_stale |= sweep.prover.loaded[node] != 0
    return adopted
