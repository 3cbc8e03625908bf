"""The exchange protocols, as state machines that neither block nor read a clock.

A node gets one result for each batch that it contributes, in order. Several rounds
may be under way. Messages between two nodes must keep their order.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable
from typing import NamedTuple

from sharing.batch import Batch, combine
from sharing.buffers import subtree_limit
from sharing.filters import ForgetfulFilter, UnitFilter
from sharing.lbds import notes_of
from worker.config.options import Options

_INNER_FILTER_ROUNDS = 2  # what an inner node passed up may have been cut higher up, so it forgets soon
_EXCUSED_ROUNDS = 20  # that a child is not waited for after it was late, so that a slow one costs little


class Packet(NamedTuple):
    node: int  # the receiver
    sender: int
    batch: Batch


def children_of(node: int, nodes: int) -> range:
    return range(2 * node + 1, min(2 * node + 3, nodes))


class Exchange(ABC):
    def __init__(self, node: int, nodes: int, options: Options, send: Callable[[Packet], None]) -> None:
        self.node, self.nodes, self._options, self._send = node, nodes, options, send
        self.contributed = self.finished = 0
        self.results: deque[Batch] = deque()
        self.filter: ForgetfulFilter | None = None
        self._arrived: dict[int, deque[Batch]] = defaultdict(deque)  # by sender
        self._units = UnitFilter()

    @abstractmethod
    def contribute(self, batch: Batch) -> None: ...

    @abstractmethod
    def receive(self, packet: Packet) -> None: ...

    @abstractmethod
    def round_limit(self, workers: int) -> int:
        """Most literals in what so many workers share in one round."""

    @abstractmethod
    def hurry(self) -> None:
        """This node has waited long enough for the others' batches."""

    @abstractmethod
    def go_on_alone(self) -> None:
        """This node has waited long enough for the round's result."""

    def _merge_round(self, senders: list[int], remembered_rounds: int) -> Batch:
        """Filtering comes before the cut, so duplicates take no room."""
        merged = combine([self._arrived[sender].popleft() for sender in senders])
        limit, units = self.round_limit(merged.workers), self._units.pass_new(merged.units)
        self.filter = self.filter or ForgetfulFilter(limit, remembered_rounds)
        clauses = self.filter.pass_round(merged.clauses, math.ceil(merged.pace * limit))
        lbds = notes_of(clauses, merged.lbds) if len(merged.lbds) else merged.lbds
        return merged._replace(units=units, clauses=clauses, lbds=lbds)

    def _finish(self, result: Batch) -> None:
        self.finished += 1
        self._units.pass_new(result.units)
        self.results.append(result)


class TreeExchange(Exchange):
    """Mallob's: buffers are merged up a binary tree under a sublinear limit, and the root's goes down.

    A hurried node leaves a late child's subtree out. Its batch joins whichever round is open when it
    comes, and that round's result brings it the units and facts that it has missed.

    A node whose parent is late acts as the root of its own subtree until the parent answers. Then the two
    hand each other the units and facts of that time.
    """

    def __init__(self, node: int, nodes: int, options: Options, send: Callable[[Packet], None]) -> None:
        super().__init__(node, nodes, options, send)
        self._children = children_of(node, nodes)
        self._excused = dict.fromkeys(self._children, 0)  # rounds to come
        self._present: deque[list[int]] = deque()  # the children in each round under way
        self._missed: dict[int, Batch] = {}  # by the neighbour or, under its own number, by this node
        self._parent = (node - 1) // 2
        self._sent_up = Batch()
        self._is_alone = False

    def round_limit(self, workers: int) -> int:
        return subtree_limit(workers, self._options.beta, self._options.buffer_limit)

    def contribute(self, batch: Batch) -> None:
        self.contributed += 1
        self.receive(Packet(self.node, self.node, batch))

    def receive(self, packet: Packet) -> None:
        if packet.sender < self.node:
            self._hear_parent(packet.batch)
            return
        self._arrived[packet.sender].append(packet.batch)
        if self._arrived[self.node] and all(self._arrived[child] or self._excused[child] for child in self._children):
            self._pass_up()

    def hurry(self) -> None:
        if self._arrived[self.node]:
            self._excused |= {child: _EXCUSED_ROUNDS for child in self._children if not self._arrived[child]}
            self._pass_up()

    def go_on_alone(self) -> None:
        if self._present:
            self._is_alone = True
            self._pass_down(self._sent_up)

    def _hear_parent(self, result: Batch) -> None:
        if self._is_alone:
            self._is_alone = False
            self._hold_for(self.node, result)
        else:
            self._pass_down(result)

    def _hold_for(self, node: int, batch: Batch) -> None:
        self._missed[node] = self._with_missed(node, batch).lasting()

    def _with_missed(self, node: int, batch: Batch) -> Batch:
        return combine([self._missed.pop(node), batch]) if node in self._missed else batch

    def _pass_up(self) -> None:
        present = [child for child in self._children if self._arrived[child]]
        for child in present:
            self._excused[child] = max(self._excused[child] - 1, 0)
        self._present.append(present)
        remembered = self._options.filter_rounds
        merged = self._merge_round(
            [self.node, *present], min(_INNER_FILTER_ROUNDS, remembered) if self.node else remembered
        )
        if self._is_alone:
            self._hold_for(self._parent, merged)
        if self._is_alone or not self.node:
            self._pass_down(merged)
        else:
            self._sent_up = merged
            self._send(Packet(self._parent, self.node, self._with_missed(self._parent, merged)))

    def _pass_down(self, result: Batch) -> None:
        present, result = self._present.popleft(), self._with_missed(self.node, result)
        for child in self._children:
            if child in present:
                self._send(Packet(child, self.node, self._with_missed(child, result._replace(notes=()))))
            else:
                self._hold_for(child, result)
        self._finish(result)


class AllGatherExchange(Exchange):
    """HordeSat's: every node sends its batch to every other, so the volume grows linearly."""

    def round_limit(self, workers: int) -> int:
        return workers * self._options.beta

    def contribute(self, batch: Batch) -> None:
        self.contributed += 1
        for node in range(self.nodes):
            if node != self.node:
                self._send(Packet(node, self.node, batch))
        self.receive(Packet(self.node, self.node, batch))

    def receive(self, packet: Packet) -> None:
        self._arrived[packet.sender].append(packet.batch)
        if len(self._arrived) == self.nodes and all(self._arrived.values()):
            self._finish(self._merge_round(list(range(self.nodes)), self._options.filter_rounds))

    def hurry(self) -> None:
        """An all-gather has no round without every node."""

    def go_on_alone(self) -> None:
        """Nor has it a result."""


EXCHANGES: dict[str, type[Exchange]] = {"tree": TreeExchange, "allgather": AllGatherExchange}
