"""The one protocol by which ranks share anything: rounds up and down the tree of a membership.

A node is a state machine that neither blocks nor reads a clock. It gets one result for each contribution, in order,
and several rounds may be under way. What a round does depends on its own messages alone, so lockstep runs repeat.
Messages between two nodes must keep their order. What they carry is the business of each `Cargo`.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sharing.membership import NO_PARENT, Membership, Place

_EXCUSED_ROUNDS = 20  # that a child is not waited for after it was late, so that a slow one costs little

Parts = tuple[Any, ...]  # one for each cargo


class Cargo(ABC):
    """One kind of thing that travels in the rounds, as one node sees it."""

    @abstractmethod
    def merge(self, own: Any, below: Sequence[Any]) -> tuple[Any, Any]:
        """Return what goes up for this node's and its children's parts, and whatever `divide` needs to know of them."""

    def settle(self, total: Any) -> Any:
        """On the root: return what goes down."""
        return total

    @abstractmethod
    def divide(self, result: Any, memo: Any, present: Sequence[int], late: Sequence[int]) -> tuple[Any, list[Any]]:
        """Return this node's result, and that of each child that took part."""

    @abstractmethod
    def start_over(self, own: Any) -> Any:
        """The rounds under way are lost. Return what to send in the place of this node's part of one."""

    def change_membership(self, is_root: bool) -> None:  # noqa: B027
        """Call this before `start_over`."""


class RoundMessage(NamedTuple):
    node: int  # the receiver
    sender: int
    membership: Membership
    parts: Parts


class _UnderWay(NamedTuple):
    own: Parts
    memos: Parts
    children: list[int]  # that took part


class RoundNode:
    """One node's side of the rounds."""

    def __init__(
        self,
        node: int,
        place_in: Callable[[Membership], Place],
        cargos: Sequence[Cargo],
        send: Callable[[RoundMessage], None],
    ) -> None:
        self.node = node
        self.results: deque[Parts] = deque()
        self.finished = 0
        self._place_in = place_in
        self._cargos = cargos
        self._send = send
        self._own: deque[Parts] = deque()  # that have not gone up yet
        self._rounds: deque[_UnderWay] = deque()
        self._take_place(Membership())

    def _take_place(self, membership: Membership) -> None:
        self.membership = membership
        self.is_member = self.node not in membership.absent
        self._parent, children = self._place_in(membership) if self.is_member else Place(NO_PARENT, ())
        self._arrived: dict[int, deque[Parts]] = {child: deque() for child in children}
        self._excused = dict.fromkeys(children, 0)  # rounds to come

    def join(self, membership: Membership) -> None:
        """Move to a later membership. Its first rounds take the place of those that were under way."""
        if membership.version <= self.membership.version:
            return
        lost, self._rounds = self._rounds, deque()
        self._take_place(membership)
        for cargo in self._cargos:
            cargo.change_membership(is_root=self.node == 0)
        for own, _, _ in reversed(lost):
            self._own.appendleft(tuple(cargo.start_over(part) for cargo, part in zip(self._cargos, own, strict=True)))
        self._pass_up_if_whole()

    def contribute(self, parts: Parts) -> None:
        self._own.append(parts)
        self._pass_up_if_whole()

    def receive(self, message: RoundMessage) -> None:
        self.join(message.membership)
        if message.membership.version < self.membership.version:
            return
        if message.sender == self._parent:
            self._pass_down(message.parts)
        else:
            self._arrived[message.sender].append(message.parts)
            self._pass_up_if_whole()

    def hurry(self) -> None:
        """Go on without the children that are late. Their parts join whichever round is open when they come."""
        if self._own:
            self._excused |= {child: _EXCUSED_ROUNDS for child, parts in self._arrived.items() if not parts}
            self._pass_up_if_whole()

    def _pass_up_if_whole(self) -> None:
        while self._own and self.is_member and all(self._arrived[own] or self._excused[own] for own in self._arrived):
            present = [child for child, parts in self._arrived.items() if parts]
            for child in present:
                self._excused[child] = max(self._excused[child] - 1, 0)
            own, below = self._own.popleft(), [self._arrived[child].popleft() for child in present]
            merged = (cargo.merge(own[at], [parts[at] for parts in below]) for at, cargo in enumerate(self._cargos))
            totals, memos = zip(*merged, strict=True)
            self._rounds.append(_UnderWay(own, memos, present))
            if self._parent == NO_PARENT:
                self._pass_down(tuple(cargo.settle(total) for cargo, total in zip(self._cargos, totals, strict=True)))
            else:
                self._send(RoundMessage(self._parent, self.node, self.membership, totals))

    def _pass_down(self, parts: Parts) -> None:
        _, memos, present = self._rounds.popleft()
        late = [child for child in self._arrived if child not in present]
        divided = [cargo.divide(parts[at], memos[at], present, late) for at, cargo in enumerate(self._cargos)]
        for place, child in enumerate(present):
            self._send(RoundMessage(child, self.node, self.membership, tuple(below[place] for _, below in divided)))
        self.finished += 1
        self.results.append(tuple(own for own, _ in divided))
