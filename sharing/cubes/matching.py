"""Cubes as cargo of the rounds: offers go up, and deals come down.

In each round, every node matches the spare cubes below it with the hungry workers below it, and passes only a
few upwards. So most cubes travel no further than to the nearest ancestor that they share with a hungry worker.
The root keeps no queue: what nobody takes goes back to its owner in the same round.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import cycle

from sharing.cubes.messages import Deal, Offer, total_of
from sharing.cubes.tree import Cube
from sharing.rounds import Cargo

_MOST_PASSED_UP = 32  # cubes in one round, the heaviest; they multiply by splitting where they arrive
_RESERVED_PART = 2  # of the spare cubes go up unmatched while anyone is idle, or a busy subtree would keep them all


@dataclass
class _Matching:
    """One round at one node. Sources are numbered: first the node's own workers, then the children that took part."""

    generation: int  # of the cubes that were matched
    cubes: list[list[Cube]]  # for each source
    hungry: deque[int] = field(default_factory=deque)  # a source for each worker that still wants a cube
    owners: dict[Cube, int] = field(default_factory=dict)  # of the cubes that went up
    takers: list[int] = field(default_factory=list)  # as `hungry` was before the matching


class CubeMatching(Cargo):
    """A node's own part is an offer from each of its workers, and its result is a deal for each."""

    def __init__(self, settle: Callable[[Offer], Deal], deal_again: Callable[[], None], is_root: bool) -> None:
        """Only the root calls those two. `settle` must give back the spare cubes that it is offered, or replace all."""
        self._settle = settle
        self._deal_again = deal_again
        self._is_root = is_root

    def merge(self, own: Sequence[Offer], below: Sequence[Offer]) -> tuple[Offer, _Matching]:
        """The rounds outlast a term, and an earlier one's offers count for nothing."""
        term = max(offer.term for offer in (*own, *below))
        offers = [offer if offer.term == term else Offer() for offer in (*own, *below)]
        matching = self._match(offers)
        total = total_of(offers)._replace(hungry=len(matching.hungry), spare=tuple(matching.owners))
        return total._replace(term=term), matching

    def _match(self, offers: list[Offer]) -> _Matching:
        """The heaviest cubes go where the need is greatest, which only the nodes above can see."""
        current = _Matching(max(offer.generation for offer in offers), [[] for _ in offers])
        needs = [
            (own - offer.hungry - offer.starving, source)
            for source, offer in enumerate(offers)
            for own in range(offer.hungry)
        ]
        current.takers = [source for _, source in sorted(needs)]
        current.hungry.extend(current.takers)
        valid = [(source, offer) for source, offer in enumerate(offers) if offer.generation == current.generation]
        spare = [(cube, source) for source, offer in valid for cube in offer.spare]
        is_anyone_idle = any(offer.is_anyone_idle for offer in offers)
        reserved = min(len(spare) // _RESERVED_PART + 1, _MOST_PASSED_UP) * (is_anyone_idle and not self._is_root)
        for cube, source in sorted(spare, key=lambda pair: -pair[0].share):
            if current.hungry and len(current.owners) >= reserved:
                current.cubes[current.hungry.popleft()].append(cube)
            elif len(current.owners) < _MOST_PASSED_UP:
                current.owners[cube] = source
            else:
                current.cubes[source].append(cube)
        return current

    def settle(self, total: Offer) -> Deal:
        return self._settle(total)

    def divide(
        self, result: Deal, memo: _Matching, present: Sequence[int], late: Sequence[int]
    ) -> tuple[list[Deal], list[Deal]]:
        """Cubes beyond the hunger go back to their owners. Those that the root deals anew are spread in turn."""
        if result.directive.generation > memo.generation:
            memo.cubes, memo.owners = [[] for _ in memo.cubes], {}
        takers = cycle(memo.takers or range(len(memo.cubes)))
        for cube in result.cubes:
            source = memo.hungry.popleft() if memo.hungry else memo.owners.get(cube)
            memo.cubes[next(takers) if source is None else source].append(cube)
        deals = [Deal(result.directive, tuple(cubes)) for cubes in memo.cubes]
        return deals[: len(deals) - len(present)], deals[len(deals) - len(present) :]

    def change_membership(self, is_root: bool) -> None:
        """Cubes that were under way are lost, and so are those of a rank that has left."""
        if is_root:
            self._deal_again()

    def start_over(self, own: Sequence[Offer]) -> list[Offer]:
        """Only refutations may arrive twice."""
        return [
            Offer(offer.term, refuted=offer.refuted, failed=offer.failed, epoch=offer.epoch, lemmas=offer.lemmas)
            for offer in own
        ]
