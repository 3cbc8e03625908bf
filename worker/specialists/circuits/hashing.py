"""Structural hashing: congruence closure on a circuit, which one pass from the inputs upwards takes to its fixpoint."""

from worker.jit import Ints, inline, kernel
from worker.simplify.gates import AND, ARITY, INPUTS, KIND, LINK, OUTPUT, XOR
from worker.specialists.circuits.recovery import FALSE, TRUE, inputs_at
from worker.specialists.circuits.state import NO_NODE, SweepState, current, fanins_of, kind_of, output_of
from worker.structures.literals import NO_LITERAL, are_equal, negate, positive, variable_of
from worker.structures.random import hash_below, scramble
from worker.structures.sorting import sort_short


@inline
def _reduce_and(inputs: Ints) -> int:
    """Each of these leaves the inputs in a canonical form, and returns the literal that the gate is, if it is one."""
    sort_short(inputs.span())
    kept, last = 0, TRUE
    for literal in inputs.span():
        if literal == negate(last):
            return FALSE
        if literal != last:
            inputs[kept] = last = literal
            kept += 1
    inputs.size = kept
    return last if kept < 2 else NO_LITERAL


@inline
def _reduce_xor(inputs: Ints) -> int:
    """The inputs must be positive, with FALSE for the constant."""
    sort_short(inputs.span())
    kept = 0
    for literal in inputs.span():
        if kept and inputs[kept - 1] == literal:
            kept -= 1
        elif literal != FALSE:
            inputs[kept] = literal
            kept += 1
    inputs.size = kept
    return NO_LITERAL if kept > 1 else inputs[0] if kept else FALSE


@inline
def _reduce_ite(inputs: Ints) -> int:
    if inputs[0] & 1:
        inputs[0] = negate(inputs[0])
        inputs[1], inputs[2] = inputs[2], inputs[1]
    return inputs[1] if inputs[0] == TRUE or inputs[1] == inputs[2] else NO_LITERAL


@inline
def _look_up(sweep: SweepState, kind: int, output: int) -> int:
    """The output of an earlier gate with these inputs. If there is none, this one is entered."""
    inputs, shapes, key = sweep.prover.literals.span(), sweep.shapes, kind
    for literal in inputs:
        key = scramble(key + literal + 1)
    bucket = hash_below(key, sweep.buckets.size)
    shape = sweep.buckets[bucket]
    while shape != NO_NODE:
        if shapes[shape + KIND] == kind and are_equal(inputs_at(shapes.span(), shape), inputs):
            return current(sweep, shapes[shape + OUTPUT])
        shape = shapes[shape + LINK]
    shape = shapes.size
    shapes.resize(shape + INPUTS)
    shapes[shape + LINK], sweep.buckets[bucket] = sweep.buckets[bucket], shape
    shapes[shape + KIND] = kind
    shapes[shape + OUTPUT] = output
    shapes[shape + ARITY] = inputs.size
    for literal in inputs:
        shapes.push(literal)
    return NO_LITERAL


@kernel
def structural_twin(sweep: SweepState, node: int) -> int:
    """An earlier literal that equals the node's positive one by structure alone, or NO_LITERAL."""
    inputs, kind, output = sweep.prover.literals, kind_of(sweep, node), output_of(sweep, node)
    inputs.clear()
    for given in fanins_of(sweep, node):
        literal = current(sweep, given)
        plain = positive(variable_of(literal)) if variable_of(literal) else FALSE
        if kind == XOR:
            output ^= literal != plain
        inputs.push(plain if kind == XOR else literal)
    if kind == AND:
        twin = _reduce_and(inputs)
    elif kind == XOR:
        twin = _reduce_xor(inputs)
    else:
        twin = _reduce_ite(inputs)
        if twin == NO_LITERAL and inputs[1] & 1:
            inputs[1], inputs[2] = negate(inputs[1]), negate(inputs[2])
            output = negate(output)
    if twin == NO_LITERAL:
        twin = _look_up(sweep, kind, output)
    return NO_LITERAL if twin == NO_LITERAL else twin ^ (output & 1)
