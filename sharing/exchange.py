"""The exchange protocols, as state machines that neither block nor read a clock.

Each node contributes one batch to each round, and gets each round's result, in order. Several
rounds may be under way. Messages between two nodes must keep their order.
"""

from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable
from typing import NamedTuple

from sharing.batch import Batch, combine
from sharing.buffers import subtree_limit
from sharing.filters import ForgetfulFilter
from worker.options import Options

_INNER_FILTER_ROUNDS = 2  # what an inner node passed up may have been cut higher up, so it forgets soon


class Packet(NamedTuple):
    node: int  # the receiver
    sender: int
    round: int
    batch: Batch


def children_of(node: int, nodes: int) -> range:
    return range(2 * node + 1, min(2 * node + 3, nodes))


class Exchange(ABC):
    def __init__(self, node: int, nodes: int, options: Options, send: Callable[[Packet], None]) -> None:
        self.node, self.nodes, self._options, self._send = node, nodes, options, send
        self.contributed = self.finished = 0
        self.results: deque[Batch] = deque()
        self.filter: ForgetfulFilter | None = None
        self._arrived: dict[int, dict[int, Batch]] = defaultdict(dict)
        self._known_units: set[int] = set()

    @abstractmethod
    def contribute(self, batch: Batch) -> None: ...

    @abstractmethod
    def receive(self, packet: Packet) -> None: ...

    @abstractmethod
    def round_limit(self, workers: int) -> int:
        """Most literals in what so many workers share in one round."""

    def _merge_round(self, number: int, remembered_rounds: int) -> Batch:
        """Filtering comes before the cut, so duplicates take no room. Units are filtered exactly."""
        merged = combine([batch for _, batch in sorted(self._arrived.pop(number).items())])
        limit, units = self.round_limit(merged.workers), merged.units - self._known_units
        self._known_units |= units
        self.filter = self.filter or ForgetfulFilter(limit, remembered_rounds)
        return merged._replace(units=units, clauses=self.filter.pass_round(merged.clauses, limit))

    def _finish(self, result: Batch) -> None:
        self.finished += 1
        self._known_units |= result.units
        self.results.append(result)


class TreeExchange(Exchange):
    """Mallob's: buffers are merged up a binary tree under a sublinear limit, and the root's goes down."""

    def round_limit(self, workers: int) -> int:
        return subtree_limit(workers, self._options.beta, self._options.buffer_limit)

    def contribute(self, batch: Batch) -> None:
        self.contributed += 1
        self.receive(Packet(self.node, self.node, self.contributed, batch))

    def receive(self, packet: Packet) -> None:
        if packet.sender < self.node:
            self._pass_down(packet.round, packet.batch)
            return
        self._arrived[packet.round][packet.sender] = packet.batch
        if len(self._arrived[packet.round]) <= len(children_of(self.node, self.nodes)):
            return
        if self.node:
            merged = self._merge_round(packet.round, min(_INNER_FILTER_ROUNDS, self._options.filter_rounds))
            self._send(Packet((self.node - 1) // 2, self.node, packet.round, merged))
        else:
            self._pass_down(packet.round, self._merge_round(packet.round, self._options.filter_rounds))

    def _pass_down(self, number: int, result: Batch) -> None:
        for child in children_of(self.node, self.nodes):
            self._send(Packet(child, self.node, number, result._replace(notes=())))
        self._finish(result)


class AllGatherExchange(Exchange):
    """HordeSat's: every node sends its batch to every other, so the volume grows linearly."""

    def round_limit(self, workers: int) -> int:
        return workers * self._options.beta

    def contribute(self, batch: Batch) -> None:
        self.contributed += 1
        for node in range(self.nodes):
            if node != self.node:
                self._send(Packet(node, self.node, self.contributed, batch))
        self.receive(Packet(self.node, self.node, self.contributed, batch))

    def receive(self, packet: Packet) -> None:
        self._arrived[packet.round][packet.sender] = packet.batch
        if len(self._arrived[packet.round]) == self.nodes:
            self._finish(self._merge_round(packet.round, self._options.filter_rounds))


EXCHANGES: dict[str, type[Exchange]] = {"tree": TreeExchange, "allgather": AllGatherExchange}
