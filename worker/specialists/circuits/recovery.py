"""From gates that the clauses hold to one acyclic circuit, whatever the order and numbering of the clauses.

Clauses can be read in several ways: an XOR defines any of its variables, and two multiplexers may define an input.
First the circuit is peeled from its outputs, which settles the reading of each gate that it reaches.
Then it is built up from its inputs. Where that gets stuck, one more variable is taken for an input.
"""

from worker.jit import Bytes, Ints, IntSpan, Record, entry, inline, kernel
from worker.simplify.database import FLAGS, TAGGED, Simplifier, flags_of, members
from worker.simplify.gates import AND, ARITY, INPUTS, ITE, KIND, LINK, OUTPUT, XOR
from worker.structures.lists import whole_list
from worker.structures.literals import positive, variable_of
from worker.structures.sorting import Sorter, add_keyed, item_of, sort_entries

INPUT = 3  # a kind of gate
TRUE, FALSE = 0, 1  # the literals of node 0
_NONE = -1
_OPEN, _CHOSEN, _RULED_OUT = range(3)  # in the link word of a listed gate
_ITE_CLAUSES = 4
_MOST_USES = 2**20


class Circuit(Record):
    """Nodes are numbered from the inputs upwards. A node's literals have the signs of its variable's."""

    gates: Ints  # in the form of `worker.simplify.gates`, over nodes
    starts: Ints  # per node: its gate
    variables: Ints  # per node
    nodes: Ints  # per variable, or _NONE
    defined: int  # nodes that are no inputs


class Recovery(Record):
    listed: Ints  # where each gate starts; they are in the order of their outputs
    listed_ends: Ints  # per variable: where its own gates start in `listed`
    user_ends: Ints
    users: Ints  # per variable: the gates that hold it, as input or output
    unpeeled: Ints  # per variable: its clauses that belong to some gate, and have not been peeled
    tiers: Bytes  # per variable: 0 if no gate can define it, 1 if only open readings do, 2 if it is an output
    needs: Ints  # per gate, at its start: its clauses; later its inputs that have no node yet
    is_member: Bytes
    ready: Ints
    sorter: Sorter


@inline
def inputs_at(gates: IntSpan, gate: int) -> IntSpan:
    return gates[gate + INPUTS : gate + INPUTS + gates[gate + ARITY]]


@inline
def _users(recovery: Recovery, variable: int) -> IntSpan:
    return recovery.users.part(recovery.user_ends[variable], recovery.user_ends[variable + 1])


@inline
def _member(gates: IntSpan, gate: int, index: int) -> int:
    """The variable of an input, or after the last input that of the output."""
    return variable_of(gates[gate + OUTPUT] if index == gates[gate + ARITY] else gates[gate + INPUTS + index])


@kernel
def _connect(recovery: Recovery, gates: IntSpan, variables: int) -> None:
    ends = recovery.user_ends
    ends.reset(variables + 2, 0)
    for gate in recovery.listed:
        for index in range(gates[gate + ARITY] + 1):
            ends[_member(gates, gate, index) + 2] += 1
    for index in range(1, ends.size):
        ends[index] += ends[index - 1]
    recovery.users.resize(ends[ends.size - 1])
    for gate in recovery.listed:
        for index in range(gates[gate + ARITY] + 1):
            variable = _member(gates, gate, index)
            recovery.users[ends[variable + 1]] = gate
            ends[variable + 1] += 1


@kernel
def _tag_clauses(recovery: Recovery, simplifier: Simplifier, gate: int) -> tuple[int, int]:
    """Tag the output's clauses that lie within the gate's variables; counts them, and those with its first input."""
    gates = simplifier.gates.span()
    count = with_first = 0
    for index in range(gates[gate + ARITY] + 1):
        recovery.is_member[_member(gates, gate, index)] = 1
    for sign in range(2):
        for clause in whole_list(simplifier.lists, gates[gate + OUTPUT] ^ sign):
            inside, has_first = True, False
            for literal in members(simplifier, clause):
                inside &= recovery.is_member[variable_of(literal)] != 0
                has_first |= variable_of(literal) == _member(gates, gate, 0)
            count += inside
            with_first += inside and has_first
            if inside and not flags_of(simplifier, clause) & TAGGED:
                simplifier.arena[clause + FLAGS] |= TAGGED
                for literal in members(simplifier, clause):
                    recovery.unpeeled[variable_of(literal)] += 1
    for index in range(gates[gate + ARITY] + 1):
        recovery.is_member[_member(gates, gate, index)] = 0
    return count, with_first


@kernel
def _only_gate(recovery: Recovery, gates: IntSpan, variable: int) -> int:
    """The gate that defines the variable by all the clauses that it has left, or _NONE."""
    for gate in recovery.listed.part(recovery.listed_ends[variable], recovery.listed_ends[variable + 1]):
        if gates[gate + LINK] == _OPEN and recovery.needs[gate] == recovery.unpeeled[variable]:
            return gate
    return _NONE


@kernel
def _peel(recovery: Recovery, simplifier: Simplifier, variables: int) -> None:
    """Breadth first, so that two like circuits go in step: an input that is down to one XOR passes for its output."""
    gates, ready = simplifier.gates.span(), recovery.ready
    recovery.unpeeled.reset(variables, 0)
    recovery.is_member.reset(variables, 0)
    recovery.needs.resize(gates.size)
    most = 0
    for gate in recovery.listed:
        gates[gate + LINK] = _OPEN
        recovery.needs[gate], with_condition = _tag_clauses(recovery, simplifier, gate)
        kind = gates[gate + KIND]
        if kind == ITE and with_condition > _ITE_CLAUSES:  # one of its halves is an XOR's
            gates[gate + LINK] = _RULED_OUT
        elif kind == XOR:  # any further clauses are another gate's
            recovery.needs[gate] = 1 << gates[gate + ARITY]
        most = max(most, recovery.needs[gate])
    for variable in range(variables):
        if _only_gate(recovery, gates, variable) != _NONE:
            ready.push(variable)
    for variable in ready:
        chosen = _only_gate(recovery, gates, variable)
        if chosen == _NONE:
            continue
        for gate in _users(recovery, variable):
            if gates[gate + LINK] == _OPEN:
                gates[gate + LINK] = _CHOSEN if gate == chosen else _RULED_OUT
        for sign in range(2):
            for clause in whole_list(simplifier.lists, positive(variable) + sign):
                if flags_of(simplifier, clause) & TAGGED:
                    simplifier.arena[clause + FLAGS] &= ~TAGGED
                    for literal in members(simplifier, clause):
                        recovery.unpeeled[variable_of(literal)] -= 1
        for literal in inputs_at(gates, chosen):
            if 0 < recovery.unpeeled[variable_of(literal)] <= most:
                ready.push(variable_of(literal))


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
            if gates[gate + LINK] != _RULED_OUT and circuit.nodes[variable_of(output)] == _NONE:
                recovery.needs[gate] -= 1
                if not recovery.needs[gate]:
                    _add_node(circuit, output, gates[gate + KIND], inputs_at(gates, gate))
    return node


@kernel
def _rank_as_inputs(recovery: Recovery, gates: IntSpan, variables: int) -> None:
    """By tier, and in each the most used first. An AND is seldom misread."""
    recovery.tiers.reset(variables, 0)
    for gate in recovery.listed:
        recovery.needs[gate] = gates[gate + ARITY]
        if gates[gate + LINK] != _RULED_OUT:
            variable = variable_of(gates[gate + OUTPUT])
            is_output = gates[gate + LINK] == _CHOSEN or gates[gate + KIND] == AND
            recovery.tiers[variable] = max(recovery.tiers[variable], 1 + is_output)
    for variable in range(variables):
        uses = min(_users(recovery, variable).size, _MOST_USES - 1)
        if uses:
            add_keyed(recovery.sorter, (recovery.tiers[variable] + 1) * _MOST_USES - uses, variable)
    sort_entries(recovery.sorter)


@entry
def recover(recovery: Recovery, simplifier: Simplifier, values: IntSpan, circuit: Circuit) -> None:
    """`values` has, for each variable, its literal that is a unit clause, or -1. Such an input is a constant."""
    gates, variables, gate = simplifier.gates.span(), values.size, 0
    for variable in range(variables + 1):
        recovery.listed_ends.push(recovery.listed.size)
        while gate < gates.size and variable_of(gates[gate + OUTPUT]) == variable:
            recovery.listed.push(gate)
            gate += INPUTS + gates[gate + ARITY]
    _connect(recovery, gates, variables)
    _peel(recovery, simplifier, variables)
    _rank_as_inputs(recovery, gates, variables)
    circuit.nodes.reset(variables, _NONE)
    circuit.variables.push(0)
    circuit.starts.push(0)
    circuit.gates.reset(INPUTS, 0)  # node 0 is the AND of nothing
    fired = 1
    for keyed in recovery.sorter.entries:
        variable = item_of(keyed)
        if recovery.tiers[variable]:
            fired = _fire_gates(recovery, gates, circuit, fired)
        if circuit.nodes[variable] == _NONE and values[variable] >= 0:
            _add_node(circuit, values[variable], AND, gates[0:0])
        elif circuit.nodes[variable] == _NONE:
            _add_node(circuit, positive(variable), INPUT, gates[0:0])
    _fire_gates(recovery, gates, circuit, fired)
