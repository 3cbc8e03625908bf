"""From gates that the clauses hold to one acyclic circuit, whatever the order and numbering of the clauses.

Gates over the same variables are readings of one constraint: an XOR can define any of its variables.
First the circuit is peeled from its outputs, which settles the reading of each constraint that it reaches.
Then it is built up from its inputs. Where that gets stuck, one more variable is taken for an input.
"""

from worker.jit import Bytes, Ints, IntSpan, Longs, Record, entry, inline, kernel
from worker.simplify.gates import AND, ARITY, INPUTS, KIND, OUTPUT, XOR
from worker.structures.literals import positive, variable_of
from worker.structures.random import scramble
from worker.structures.sorting import Sorter, add_keyed, item_of, sort_entries

INPUT = 3  # a kind of gate
TRUE, FALSE = 0, 1  # the literals of node 0
_NONE = -1
_LEADER = 0  # the link word of a listed gate: the first gate over the same variables, or _NONE once it is ruled out
_MOST_USES = 2**20


class Circuit(Record):
    """Nodes are numbered from the inputs upwards. A node's literals have the signs of its variable's."""

    gates: Ints  # in the form of `worker.simplify.gates`, over nodes
    starts: Ints  # per node: its gate
    variables: Ints  # per node
    nodes: Ints  # per variable, or _NONE
    defined: int  # nodes that are no inputs


class Recovery(Record):
    listed: Ints  # where each gate starts
    user_ends: Ints
    users: Ints  # per variable: the gates that hold it, as input or output
    degrees: Ints  # per variable: the constraints that hold it and are not peeled
    readings: Ints  # per variable: the gates that may still define it
    one_way: Bytes  # per variable: one of those gates is no XOR
    missing: Ints  # per gate, at its start: inputs that have no node yet
    waiting: Ints
    keys: Longs
    table: Ints
    sorter: Sorter


@inline
def inputs_at(gates: IntSpan, gate: int) -> IntSpan:
    return gates[gate + INPUTS : gate + INPUTS + gates[gate + ARITY]]


@inline
def _users(recovery: Recovery, variable: int) -> IntSpan:
    return recovery.users.part(recovery.user_ends[variable], recovery.user_ends[variable + 1])


@kernel
def _group_readings(recovery: Recovery, gates: IntSpan) -> None:
    recovery.table.reset(2 * recovery.listed.size + 1, _NONE)
    recovery.keys.resize(recovery.table.size)
    for gate in recovery.listed:
        key = scramble(variable_of(gates[gate + OUTPUT]) + 1)
        for literal in inputs_at(gates, gate):
            key += scramble(variable_of(literal) + 1)
        slot = (key & 0x7FFFFFFF) * recovery.table.size >> 31
        while recovery.table[slot] != _NONE and recovery.keys[slot] != key:
            slot = slot + 1 if slot + 1 < recovery.table.size else 0
        if recovery.table[slot] == _NONE:
            recovery.table[slot], recovery.keys[slot] = gate, key
        gates[gate + _LEADER] = recovery.table[slot]


@inline
def _member(gates: IntSpan, gate: int, index: int) -> int:
    """The variable of an input, or after the last input that of the output."""
    return variable_of(gates[gate + OUTPUT] if index == gates[gate + ARITY] else gates[gate + INPUTS + index])


@kernel
def _connect(recovery: Recovery, gates: IntSpan, variables: int) -> None:
    ends = recovery.user_ends
    ends.reset(variables + 2, 0)
    recovery.degrees.reset(variables, 0)
    for gate in recovery.listed:
        for index in range(gates[gate + ARITY] + 1):
            ends[_member(gates, gate, index) + 2] += 1
            recovery.degrees[_member(gates, gate, index)] += gates[gate + _LEADER] == gate
    for index in range(1, ends.size):
        ends[index] += ends[index - 1]
    recovery.users.resize(ends[ends.size - 1])
    for gate in recovery.listed:
        for index in range(gates[gate + ARITY] + 1):
            variable = _member(gates, gate, index)
            recovery.users[ends[variable + 1]] = gate
            ends[variable + 1] += 1


@kernel
def _peel(recovery: Recovery, gates: IntSpan) -> None:
    """A variable that only one constraint still holds is that constraint's output, if it can be."""
    waiting, degrees, peeled = recovery.waiting, recovery.degrees, recovery.missing
    peeled.reset(gates.size, 0)
    for variable in range(degrees.size):
        if degrees[variable] == 1:
            waiting.push(variable)
    for variable in waiting:
        chosen = _NONE
        for gate in _users(recovery, variable):
            is_open = gates[gate + _LEADER] != _NONE and not peeled[gates[gate + _LEADER]]
            if is_open and variable_of(gates[gate + OUTPUT]) == variable:
                chosen = gate
        if chosen == _NONE:
            continue
        leader = gates[chosen + _LEADER]
        peeled[leader] = 1
        for gate in _users(recovery, variable):
            if gate != chosen and gates[gate + _LEADER] == leader:
                gates[gate + _LEADER] = _NONE
        for literal in inputs_at(gates, chosen):
            degrees[variable_of(literal)] -= 1
            if degrees[variable_of(literal)] == 1:
                waiting.push(variable_of(literal))


@inline
def _node_literal(circuit: Circuit, literal: int) -> int:
    return positive(circuit.nodes[variable_of(literal)]) + (literal & 1)


@kernel
def _add_node(circuit: Circuit, output: int, kind: int, inputs: IntSpan) -> None:
    gate = circuit.gates.size
    circuit.nodes[variable_of(output)] = circuit.starts.size
    circuit.variables.push(variable_of(output))
    circuit.starts.push(gate)
    circuit.gates.resize(gate + INPUTS + inputs.size)
    circuit.gates[gate + KIND] = kind
    circuit.gates[gate + OUTPUT] = _node_literal(circuit, output)
    circuit.gates[gate + ARITY] = inputs.size
    for index in range(inputs.size):
        circuit.gates[gate + INPUTS + index] = _node_literal(circuit, inputs[index])
    circuit.defined += inputs.size > 0


@kernel
def _fire_gates(recovery: Recovery, gates: IntSpan, circuit: Circuit, node: int) -> int:
    """Add the gates whose inputs are complete, breadth first from `node` on; returns the number of nodes."""
    while node < circuit.starts.size:
        variable = circuit.variables[node]
        node += 1
        for gate in _users(recovery, variable):
            output = gates[gate + OUTPUT]
            if gates[gate + _LEADER] != _NONE and circuit.nodes[variable_of(output)] == _NONE:
                recovery.missing[gate] -= 1
                if not recovery.missing[gate]:
                    _add_node(circuit, output, gates[gate + KIND], inputs_at(gates, gate))
    return node


@kernel
def _rank_as_inputs(recovery: Recovery, gates: IntSpan, variables: int) -> None:
    """First those that nothing defines, then those that only XORs do; among these, the most used."""
    recovery.readings.reset(variables, 0)
    recovery.one_way.reset(variables, 0)
    for gate in recovery.listed:
        recovery.missing[gate] = gates[gate + ARITY]
        if gates[gate + _LEADER] != _NONE:
            variable = variable_of(gates[gate + OUTPUT])
            recovery.readings[variable] += 1
            recovery.one_way[variable] |= gates[gate + KIND] != XOR or recovery.degrees[variable] <= 1
    for variable in range(variables):
        uses = min(_users(recovery, variable).size, _MOST_USES - 1)
        if uses:
            tier = (recovery.readings[variable] > 0) + recovery.one_way[variable]
            add_keyed(recovery.sorter, (tier + 1) * _MOST_USES - uses, variable)
    sort_entries(recovery.sorter)


@entry
def recover(recovery: Recovery, gates: IntSpan, values: IntSpan, circuit: Circuit) -> None:
    """`values` has, for each variable, its literal that is a unit clause, or -1. Such an input is a constant."""
    gate, variables = 0, values.size
    while gate < gates.size:
        recovery.listed.push(gate)
        gate += INPUTS + gates[gate + ARITY]
    _group_readings(recovery, gates)
    _connect(recovery, gates, variables)
    _peel(recovery, gates)
    _rank_as_inputs(recovery, gates, variables)
    circuit.nodes.reset(variables, _NONE)
    circuit.variables.push(0)
    circuit.starts.push(0)
    circuit.gates.reset(INPUTS, 0)  # node 0 is the AND of nothing
    fired = 1
    for keyed in recovery.sorter.entries:
        variable = item_of(keyed)
        if recovery.readings[variable]:
            fired = _fire_gates(recovery, gates, circuit, fired)
        if circuit.nodes[variable] == _NONE and values[variable] >= 0:
            _add_node(circuit, values[variable], AND, gates[0:0])
        elif circuit.nodes[variable] == _NONE:
            _add_node(circuit, positive(variable), INPUT, gates[0:0])
    _fire_gates(recovery, gates, circuit, fired)
