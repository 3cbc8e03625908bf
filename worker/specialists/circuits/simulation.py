"""Bit-parallel simulation, which forms the classes of candidates and refines them by counterexamples."""

from worker.jit import inline, kernel
from worker.simplify.gates import AND, XOR
from worker.specialists.circuits.recovery import INPUT
from worker.specialists.circuits.state import Classes, SweepState, fanins_of, is_merged, kind_of, output_of
from worker.structures.literals import positive, variable_of
from worker.structures.random import hash_below, random_below, random_bits, scramble


@inline
def _word(classes: Classes, literal: int) -> int:
    return classes.words[variable_of(literal)] ^ -(literal & 1)


@inline
def _evaluate(sweep: SweepState, node: int) -> int:
    classes, kind, inputs = sweep.classes, kind_of(sweep, node), fanins_of(sweep, node)
    if kind == AND:
        word = -1
        for literal in inputs:
            word &= _word(classes, literal)
    elif kind == XOR:
        word = 0
        for literal in inputs:
            word ^= _word(classes, literal)
    else:
        condition = _word(classes, inputs[0])
        word = condition & _word(classes, inputs[1]) | ~condition & _word(classes, inputs[2])
    return word ^ -(output_of(sweep, node) & 1)


@inline
def _split_off(classes: Classes, node: int, word: int) -> None:
    """Nodes that leave one class with the same word stay together."""
    key = scramble(word ^ scramble(classes.leaders[node]))
    slot = hash_below(key, classes.keys.size)
    while classes.stamps[slot] == classes.stamp and classes.keys[slot] != key:
        slot = slot + 1 if slot + 1 < classes.keys.size else 0
    if classes.stamps[slot] != classes.stamp:
        classes.stamps[slot] = classes.stamp
        classes.keys[slot] = key
        classes.founders[slot] = node
    classes.leaders[node] = classes.founders[slot]


@inline
def _input_word(sweep: SweepState, node: int, density: int) -> int:
    """The prover's value, flipped in one pattern other than the first; without a value, random bits."""
    solver = sweep.prover.solver
    if solver.level and solver.values[positive(node)]:
        return -int(solver.values[positive(node)] > 0) ^ (2 << random_below(solver.random, 63))
    word = random_bits(solver.random)
    for _ in range(abs(density)):
        word = word | random_bits(solver.random) if density > 0 else word & random_bits(solver.random)
    return word


@kernel
def simulate(sweep: SweepState, density: int) -> None:
    """64 more patterns. Each step of `density` from 0 halves the zeros, or below 0 the ones, of free inputs."""
    classes = sweep.classes
    classes.stamp += 1
    for node in range(classes.words.size):
        if is_merged(sweep, node):
            classes.words[node] = _word(classes, sweep.replacements[node])
            continue
        word = _input_word(sweep, node, density) if kind_of(sweep, node) == INPUT else _evaluate(sweep, node)
        classes.words[node] = word
        if classes.stamp == 1:
            classes.phases[node] = -(word & 1)
        leader = classes.leaders[node]
        if word ^ classes.phases[node] != classes.words[leader] ^ classes.phases[leader]:
            _split_off(classes, node, word ^ classes.phases[node])
    sweep.prover.solver.counters.ticks += classes.words.size >> 1


@kernel
def reset_classes(classes: Classes, nodes: int) -> None:
    classes.words.reset(nodes, 0)
    classes.phases.reset(nodes, 0)
    classes.leaders.reset(nodes, 0)
    classes.keys.resize(2 * nodes)
    classes.founders.resize(2 * nodes)
    classes.stamps.reset(2 * nodes, 0)


@inline
def counterpart(classes: Classes, node: int, other: int) -> int:
    """The literal of `other`, from the same class, that may equal the node's positive one."""
    return positive(other) + (classes.phases[node] != classes.phases[other])
