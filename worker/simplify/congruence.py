"""Congruence closure (Biere, Fazekas, Fleury and Froleyks, "Clausal Congruence Closure").

Two gates of one kind with the same inputs have equivalent outputs. Merging those rewrites the
clauses around them, and the variables there are looked at again, until nothing changes.
"""

from worker.core.budgets import Budget
from worker.core.rewrite import representative
from worker.core.state import SolverState
from worker.core.trail import is_free, within
from worker.jit import IntSpan, entry, inline, kernel
from worker.simplify.database import Simplifier, forget_changed, note_event, spend, take_changed
from worker.simplify.gates import AND, INPUTS, ITE, KIND, LINK, OUTPUT, XOR, find_gates, inputs_of
from worker.simplify.simplification import Simplification
from worker.simplify.substitute import merge
from worker.simplify.subsume import subsume_with_binaries
from worker.structures.literals import are_equal, negate, positive, variable_of
from worker.structures.proof import log_addition
from worker.structures.random import scramble

_BUDGET = Budget(10_000_000, 1)  # finding each variable's gates about once
_TICKS_PER_MERGE = 2000  # a merge costs a few hundred, so a closure that merges reaches its fixpoint
_NO_GATE = -1


@kernel
def _log_cases(solver: SolverState, first: int, second: int, splits: IntSpan) -> None:
    """Prove that `first` implies `second` for every value of the split literals, then for ever fewer of them."""
    for depth in range(splits.size, 0, -1):
        for signs in range(1 << depth):
            solver.clause.reset(1, negate(first))
            if second != negate(first):
                solver.clause.push(second)
            for index in range(depth):
                if variable_of(splits[index]) not in (variable_of(first), variable_of(second)):
                    solver.clause.push(splits[index] ^ ((signs >> index) & 1))
            log_addition(solver.proof, solver.clause.span())


@kernel
def _merge_outputs(simplifier: Simplifier, gate: int, twin_output: int) -> None:
    solver, kind, inputs = simplifier.solver, simplifier.gates[gate + KIND], inputs_of(simplifier, gate)
    first, second = simplifier.gates[gate + OUTPUT], representative(solver, twin_output)
    if first == second:
        return
    if solver.proof.active and kind != AND:
        splits = inputs if kind == XOR else inputs[0:1] if first != negate(second) else inputs
        _log_cases(solver, first, second, splits)
        _log_cases(solver, second, first, splits)
    solver.counters.congruent += merge(simplifier, first, second)


@inline
def _find_twin(simplifier: Simplifier, gate: int, bucket: int) -> int:
    gates, inputs, twin = simplifier.gates, inputs_of(simplifier, gate), simplifier.buckets[bucket]
    while twin != _NO_GATE:
        spend(simplifier, 1)
        if gates[twin + KIND] == gates[gate + KIND] and are_equal(inputs_of(simplifier, twin), inputs):
            break
        twin = gates[twin + LINK]
    return twin


@kernel
def _match_gates(simplifier: Simplifier, variable: int) -> None:
    """Enter the variable's gates into the table, and stop at the first that is another's twin."""
    gates, solver, gate = simplifier.gates, simplifier.solver, simplifier.gates.size
    find_gates(simplifier, variable, False)
    kept, substituted = gate, solver.counters.substituted + solver.assigned
    while gate < gates.size and solver.counters.substituted + solver.assigned == substituted:
        inputs, key = inputs_of(simplifier, gate), gates[gate + KIND]
        for literal in inputs:
            key = scramble(key + literal + 1)
        bucket, words = (key & 0x7FFFFFFF) % simplifier.buckets.size, INPUTS + inputs.size
        twin = _find_twin(simplifier, gate, bucket)
        if inputs.size == 1 or (gates[gate + KIND] == ITE and inputs[1] == inputs[2]):
            _merge_outputs(simplifier, gate, inputs[inputs.size - 1])
        elif twin != _NO_GATE:
            _merge_outputs(simplifier, gate, gates[twin + OUTPUT])
        else:
            for offset in range(words):
                gates[kept + offset] = gates[gate + offset]
            gates[kept + LINK], simplifier.buckets[bucket] = simplifier.buckets[bucket], kept
            kept += words
        gate += words
    gates.size = kept


@entry
def close_under_congruence(simplifier: Simplifier, ticks_limit: int) -> None:
    solver, batch = simplifier.solver, simplifier.batch
    simplifier.gates.clear()
    simplifier.work.clear()
    simplifier.buckets.reset(2 * solver.variables + 1, _NO_GATE)
    forget_changed(simplifier)
    for step in range(solver.variables):
        note_event(simplifier, (simplifier.progress.congruence + step) % solver.variables, 0)
    first_pass = True
    while simplifier.changed.size and within(solver, ticks_limit):
        batch.clear()
        while simplifier.changed.size:
            batch.push(take_changed(simplifier))
        while batch.size and within(solver, ticks_limit):
            variable = batch.pop()
            if first_pass:
                simplifier.progress.congruence = variable + 1
            else:  # a gate whose inputs were merged shows up among the binaries
                subsume_with_binaries(simplifier, positive(variable))
                subsume_with_binaries(simplifier, negate(positive(variable)))
            if is_free(solver, positive(variable)):
                merged = solver.counters.congruent
                _match_gates(simplifier, variable)
                ticks_limit += _TICKS_PER_MERGE * (solver.counters.congruent - merged)
        first_pass = False
    simplifier.gates.release()
    simplifier.buckets.release()


def run_congruence(step: Simplification) -> None:
    if step.options.congruence:
        close_under_congruence(step.simplifier, step.limit(_BUDGET))
    step.tidy()
