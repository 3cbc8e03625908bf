"""Compiling a network to machine code that tries blocks of assignments, 512 at a time.

Each node stands in the outermost loop in which it is constant, and a loop is left as soon as no lane is alive.
LLVM keeps the values in registers, and reuses the slots of dead ones, so the work stays in the first cache.
"""

from collections.abc import Iterator

from worker.specialists.exhaustive.network import BLOCK_BITS, LANE_BITS, Network, cofactors, column

_VECTOR = "<8 x i64>"
_TERNARY = f"{_VECTOR} @llvm.x86.avx512.pternlog.q.512"
_LEAST_SKIPPED = 32  # nodes between two tests for live lanes, so that the tests cost little


def _constant(bits: int) -> str:
    return "<" + ", ".join(f"i64 {bits >> 64 * word & 2**64 - 1}" for word in range(8)) + ">"


_FALSE, _TRUE = "zeroinitializer", _constant(-1)


class _Function:
    """Writes `i64 first_alive(i64 first, i64 end)`, which returns the first block that holds a model, or the end."""

    def __init__(self, network: Network, has_ternary: bool) -> None:
        self._network, self._has_ternary = network, has_ternary
        self._loops = range(max(network.inputs - BLOCK_BITS, 0), max(network.inputs - LANE_BITS, 0))  # places
        self._values = {0: _FALSE}  # by node
        self.lines: list[str] = []

    def _new(self, instruction: str) -> str:
        self.lines.append(f"{(name := f'%v{len(self.lines)}')} = {instruction}")
        return name

    def _logic(self, table: int, values: list[str], place: int = 0) -> str:
        """Without the ternary instruction, LLVM folds the constants out of Davio's expansion."""
        if self._has_ternary and len(values) > 1:
            operands = ", ".join(f"{_VECTOR} {value}" for value in [*values, values[0]][2::-1])
            return self._new(f"call {_TERNARY}({operands}, i32 {table})")
        if table in (0, 0xFF):
            return _TRUE if table else _FALSE
        low, high = cofactors(table, place)
        change = self._new(f"and {_VECTOR} {values[place]}, {self._logic(low ^ high, values, place + 1)}")
        return self._new(f"xor {_VECTOR} {change}, {self._logic(low, values, place + 1)}")

    def _spread(self, number: str, shift: int) -> str:
        """Return one bit of a number in all lanes."""
        word = self._new(f"ashr i64 {self._new(f'shl i64 {number}, {63 - shift}')}, 63")
        first = self._new(f"insertelement {_VECTOR} poison, i64 {word}, i32 0")
        return self._new(f"shufflevector {_VECTOR} {first}, {_VECTOR} poison, <8 x i32> zeroinitializer")

    def _depth(self, node: int) -> int:
        """Return how many of the nested loops change it."""
        return (self._network.reaches[node] % (1 << self._loops.stop) >> self._loops.start).bit_length()

    def _leave_if_dead(self, alive: str, depth: int) -> None:
        is_dead = self._new(f"icmp eq i512 {self._new(f'bitcast {_VECTOR} {alive} to i512')}, 0")
        label = f"alive{len(self.lines)}"
        self.lines += f"br i1 {is_dead}, label %next{depth}, label %{label}", f"{label}:"

    def _body(self, depth: int, cones: list[tuple[list[int], int]], alive: str) -> str:
        """Write what belongs to one loop. Returns the lanes that are still alive."""
        tested_at = len(self.lines)
        for cone, wire in cones:
            for node in (own for own in cone if self._depth(own) == depth):
                table, fanins = self._network.nodes[node]
                self._values[node] = self._logic(table, [self._values[fanin] for fanin in fanins])
            if self._depth(wire >> 1) == depth:
                alive = self._logic(column(0) & (column(1) ^ 0xFF * (wire & 1)), [alive, self._values[wire >> 1]])
                if len(self.lines) >= tested_at + _LEAST_SKIPPED:
                    self._leave_if_dead(alive, depth)
                    tested_at = len(self.lines)
        self._leave_if_dead(alive, depth)
        return alive

    def _loop_ends(self) -> Iterator[str]:
        for depth in range(len(self._loops), -1, -1):
            yield f"next{depth}:"
            yield f"%later{depth} = add i64 %count{depth}, 1"
            yield f"%more{depth} = icmp ult i64 %later{depth}, {2 if depth else '%end'}"
            yield f"br i1 %more{depth}, label %loop{depth}, label {f'%next{depth - 1}' if depth else '%done'}"

    def write(self) -> None:
        inputs, cones, alive = self._network.inputs, self._network.cones(), _TRUE
        for place in range(self._loops.stop, inputs):
            self._values[place + 1] = _constant(column(inputs - 1 - place, LANE_BITS))
        for depth in range(len(self._loops) + 1):
            self.lines += f"br label %enter{depth}", f"enter{depth}:", f"br label %loop{depth}", f"loop{depth}:"
            first = "0" if depth else "%first"
            self.lines.append(f"%count{depth} = phi i64 [{first}, %enter{depth}], [%later{depth}, %next{depth}]")
            places = self._loops[depth - 1 : depth] if depth else range(self._loops.start)
            for place in places:
                self._values[place + 1] = self._spread(f"%count{depth}", places[-1] - place)
            alive = self._body(depth, cones, alive)
        self.lines += "ret i64 %count0", *self._loop_ends(), "done:", "ret i64 %end"


def assembly_of(network: Network, has_ternary: bool) -> str:
    """Return the module in LLVM's own language."""
    (function := _Function(network, has_ternary)).write()
    declaration = f"declare {_TERNARY}({_VECTOR}, {_VECTOR}, {_VECTOR}, i32)\n" * has_ternary
    head = 'define i64 @first_alive(i64 %first, i64 %end) "min-legal-vector-width"="512" {'
    return "\n".join([declaration + head, *function.lines, "}"])
