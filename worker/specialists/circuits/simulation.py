"""Bit-parallel simulation, which forms the classes of candidates and refines them by counterexamples."""

from worker.jit import inline, kernel
from worker.simplify.gates import AND, XOR
from worker.specialists.circuits.recovery import INPUT
from worker.specialists.circuits.state import Classes, SweepState, fanins_of, is_merged, kind_of, output_of
from worker.structures.literals import positive, variable_of
from worker.structures.random import hash_below, random_below, random_bits, scramble
from worker.structures.sorting import add_keyed, item_of, sort_entries

_MOST_TRIED_INPUTS = 26  # of two cones; even a small one then takes a second


@inline
def counting_bits(first: int, shift: int) -> int:
    """Return one bit of each of the 64 numbers from `first` on, which is a multiple of 64."""
    if shift >= 6:
        return -(first >> shift & 1)
    word = -1 << 32
    for step in range(4, shift - 1, -1):
        word ^= (word >> (1 << step)) & ~(-1 << (64 - (1 << step)))
    return word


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
def _list_cones(sweep: SweepState, first: int, second: int) -> int:
    """List the nodes below those two in their order, unless they have too many inputs. Returns how many they have."""
    cone, waiting, inputs = sweep.cone.entries, sweep.prover.stack, 0
    cone.clear()
    waiting.reset(1, first)
    waiting.push(second)
    while waiting.size and inputs <= _MOST_TRIED_INPUTS:
        node = variable_of(waiting.pop())
        if sweep.is_in_cone[node]:
            continue
        sweep.is_in_cone[node] = 1
        add_keyed(sweep.cone, node, node)
        if is_merged(sweep, node):
            waiting.push(sweep.replacements[node])
        else:
            inputs += kind_of(sweep, node) == INPUT
            for literal in fanins_of(sweep, node):
                waiting.push(literal)
    waiting.clear()
    for keyed in cone:
        sweep.is_in_cone[item_of(keyed)] = 0
    sort_entries(sweep.cone)
    return inputs


@kernel
def agree_on_all_inputs(sweep: SweepState, first: int, second: int, most_words: int) -> bool:
    """Return whether the two literals are equal. It does not try, and says no, if that would take so many words."""
    classes, cone, counters = sweep.classes, sweep.cone.entries, sweep.prover.solver.counters
    rounds = 1 << max(_list_cones(sweep, first, second) - 6, 0)
    counters.ticks += cone.size
    if rounds > 1 << (_MOST_TRIED_INPUTS - 6) or rounds * cone.size > most_words:
        return False
    for number in range(rounds):
        shift = 0
        for keyed in cone:
            node = item_of(keyed)
            if is_merged(sweep, node):
                classes.words[node] = _word(classes, sweep.replacements[node])
            elif kind_of(sweep, node) == INPUT:
                classes.words[node], shift = counting_bits(64 * number, shift), shift + 1
            else:
                classes.words[node] = _evaluate(sweep, node)
        counters.ticks += cone.size >> 1
        if _word(classes, first) != _word(classes, second):
            return False
    return True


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
