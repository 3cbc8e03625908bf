"""The state of a sweep over one circuit."""

from worker.core.state import SolverState
from worker.jit import Bytes, Floats, Ints, IntSpan, Longs, Record, inline
from worker.simplify.gates import KIND, OUTPUT
from worker.specialists.circuits.recovery import Circuit, inputs_at
from worker.structures.heap import Heap
from worker.structures.literals import variable_of
from worker.structures.sorting import Sorter

NO_NODE = -1


class Classes(Record):
    """Nodes that all patterns so far have left equal, or opposite."""

    words: Longs  # per node: its values under the latest 64 patterns
    phases: Bytes  # per node: -1 if it was true under the very first pattern, else 0
    leaders: Ints  # per node: the first of its class
    keys: Longs  # with `founders` and `stamps`, a table of the classes that the latest patterns split off
    founders: Ints
    stamps: Ints
    stamp: int


class Prover(Record):
    solver: SolverState  # over the nodes; it holds the gates of the cones that were asked about lately
    loaded: Bytes
    loaded_count: int
    calls: int  # since it was last emptied
    is_stale: bool  # one of its nodes was merged without its knowledge
    activities: Floats
    frontier: Heap  # assigned gates whose inputs do not yet justify their value
    settled: Ints  # pairs of a gate that left the frontier, and the level on which it did
    scanned: int  # the trail up to here has been looked at for the frontier
    stack: Ints
    literals: Ints


class SweepState(Record):
    circuit: Circuit
    classes: Classes
    prover: Prover
    replacements: Ints  # per node: its own positive literal, or an earlier literal that equals it
    stand_ins: Ints  # per leader: the last node of its class that could not be settled against it
    buckets: Ints  # the structural hash table
    shapes: Ints  # its entries, in the form of gates
    cone: Sorter  # of two nodes whose inputs are all tried
    is_in_cone: Bytes
    next_node: int
    conflict_limit: int  # for one question
    part: int
    parts: int
    merges: Ints  # pairs of equal literals that Python has not taken yet
    hashed: int
    proved: int
    disproved: int
    undecided: int  # in this pass


@inline
def current(sweep: SweepState, literal: int) -> int:
    """The earliest literal that is known to equal this one."""
    while variable_of(sweep.replacements[variable_of(literal)]) != variable_of(literal):
        literal = sweep.replacements[variable_of(literal)] ^ (literal & 1)
    return literal


@inline
def is_merged(sweep: SweepState, node: int) -> bool:
    return variable_of(sweep.replacements[node]) != node


@inline
def kind_of(sweep: SweepState, node: int) -> int:
    return sweep.circuit.gates[sweep.circuit.starts[node] + KIND]


@inline
def output_of(sweep: SweepState, node: int) -> int:
    return sweep.circuit.gates[sweep.circuit.starts[node] + OUTPUT]


@inline
def fanins_of(sweep: SweepState, node: int) -> IntSpan:
    return inputs_at(sweep.circuit.gates.span(), sweep.circuit.starts[node])
