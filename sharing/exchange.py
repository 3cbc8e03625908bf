"""The two ways to exchange clauses: as cargo of the rounds on the tree, or by an all-gather beside them."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sharing.batch import Batch, combine
from sharing.buffers import EMPTY, subtree_limit
from sharing.filters import ForgetfulFilter, UnitFilter
from sharing.notes import notes_of, vouchers_for
from sharing.rounds import Cargo
from worker.config.options import Options

EXCHANGES = ("tree", "allgather", "none")
_INNER_FILTER_ROUNDS = 2  # what an inner node passed up may have been cut higher up, so it forgets soon
_ALL = -1  # in place of a child: this node and its whole subtree


class _Merger:
    """Merges batches under a limit on their literals. Filtering comes before the cut, so duplicates take no room."""

    def __init__(self, limit_for: Callable[[int], int], remembered_rounds: int) -> None:
        self.units, self.query = UnitFilter(), 0
        self._limit_for = limit_for
        self._remembered_rounds = remembered_rounds
        self._filter: ForgetfulFilter | None = None

    def merge(self, batches: Sequence[Batch]) -> Batch:
        merged = combine(batches)
        if merged.query != self.query:
            self.units, self.query = UnitFilter(), merged.query
        limit, units = self._limit_for(merged.workers), self.units.pass_new(merged.units)
        self._filter = self._filter or ForgetfulFilter(limit, self._remembered_rounds)
        clauses = self._filter.pass_round(merged.clauses, math.ceil(merged.pace * limit))
        lbds = notes_of(clauses, merged.lbds) if len(merged.lbds) else merged.lbds
        return merged._replace(units=units, clauses=clauses, lbds=lbds, vouchers=vouchers_for(clauses, merged.vouchers))


class TreeExchange(Cargo):
    """Mallob's: buffers are merged up the tree under a sublinear limit, and the root's goes down.

    Clauses may be missed, but units and facts reach everyone: a late child gets them with its next result, and after a
    change of membership the root sends all of them again.
    """

    def __init__(self, options: Options, is_root: bool) -> None:
        self._options = options
        remembered = options.filter_rounds if is_root else min(_INNER_FILTER_ROUNDS, options.filter_rounds)
        self._merger = _Merger(self.round_limit, remembered)
        self._missed: dict[int, Batch] = {}  # by child
        self._lasting = Batch().lasting()  # on the root: the facts of all rounds, and their last epoch

    def round_limit(self, workers: int) -> int:
        """Return the most literals in what so many workers share in one round."""
        return subtree_limit(workers, self._options.beta, self._options.buffer_limit)

    def merge(self, own: Batch, below: Sequence[Batch]) -> tuple[Batch, None]:
        return self._merger.merge([own, *below]), None

    def settle(self, total: Batch) -> Batch:
        if total.facts or len(total.units) or len(total.lasting_keys):
            self._lasting = combine([self._lasting, total.lasting()])._replace(units=EMPTY)
        return self._with_missed(_ALL, total)

    def divide(
        self, result: Batch, memo: None, present: Sequence[int], late: Sequence[int]
    ) -> tuple[Batch, list[Batch]]:
        if result.query == self._merger.query:
            self._merger.units.pass_new(result.units)
        for child in late:
            self._missed[child] = self._with_missed(child, result).lasting()
        return result, [self._with_missed(child, result) for child in present]

    def _with_missed(self, node: int, batch: Batch) -> Batch:
        return combine([self._missed.pop(node), batch]) if node in self._missed else batch

    def change_membership(self, is_root: bool) -> None:
        self._missed.clear()
        if is_root:
            units = Batch(self._merger.units.known(), query=self._merger.query).lasting()
            self._missed[_ALL] = combine([self._lasting, units])
        else:
            self._merger.units = UnitFilter()  # what it has passed up may not have arrived

    def start_over(self, own: Batch) -> Batch:
        return own


class GatheredBatch(NamedTuple):
    node: int  # the receiver
    sender: int
    batch: Batch


class AllGatherExchange:
    """HordeSat's: every node sends its batch to every other, so the volume grows linearly. It waits for all."""

    def __init__(self, node: int, nodes: int, options: Options, send: Callable[[GatheredBatch], None]) -> None:
        self.results: deque[Batch] = deque()
        self._node, self._nodes, self._options, self._send = node, nodes, options, send
        self._merger = _Merger(self.round_limit, options.filter_rounds)
        self._arrived: dict[int, deque[Batch]] = defaultdict(deque)  # by sender

    def round_limit(self, workers: int) -> int:
        return workers * self._options.beta

    def contribute(self, batch: Batch) -> None:
        for node in range(self._nodes):
            (self.receive if node == self._node else self._send)(GatheredBatch(node, self._node, batch))

    def receive(self, message: GatheredBatch) -> None:
        self._arrived[message.sender].append(message.batch)
        if len(self._arrived) == self._nodes and all(self._arrived.values()):
            self.results.append(self._merger.merge([self._arrived[node].popleft() for node in range(self._nodes)]))
