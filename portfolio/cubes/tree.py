"""Moving cubes along the tree of ranks. This is a state machine that neither blocks nor reads a clock.

In each round, every node matches the spare cubes below it with the hungry workers below it, and passes only a
few upwards. So most cubes travel no further than to the nearest ancestor that they share with a hungry worker.
The root keeps no queue: what nobody takes goes back to its owner in the same round.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import cycle

from portfolio.cubes.cube import Cube
from portfolio.cubes.messages import Deal, Offer, Parcel, total_of
from sharing.exchange import children_of

_MOST_PASSED_UP = 32  # cubes in one round, the heaviest; they multiply by splitting where they arrive
_RESERVED_PART = 2  # of the spare cubes go up unmatched while anyone is idle, or a busy subtree would keep them all
_EXCUSED_ROUNDS = 20  # that a child is not waited for after it was late, so that a slow one costs little


@dataclass
class _Round:
    """Sources are numbered: first the node's own workers, then the children that took part."""

    generation: int  # of the cubes that were matched
    children: list[int]
    cubes: list[list[Cube]]  # for each source
    hungry: deque[int] = field(default_factory=deque)  # a source for each worker that still wants a cube
    owners: dict[Cube, int] = field(default_factory=dict)  # of the cubes that went up
    takers: list[int] = field(default_factory=list)  # as `hungry` was before the matching


class WorkTree:
    """One node. It gives one list of deals for each list of offers, in order. Several rounds may be under way.

    What a round does depends on its own messages alone, so that lockstep runs repeat.
    """

    def __init__(self, node: int, nodes: int, send: Callable[[Parcel], None], settle: Callable[[Offer], Deal]) -> None:
        """Only the root calls `settle`, which must give back the spare cubes that it is offered, or replace them."""
        self._node = node
        self._send = send
        self._settle = settle
        self._excused = dict.fromkeys(children_of(node, nodes), 0)  # rounds to come
        self._own: deque[Sequence[Offer]] = deque()
        self._arrived: dict[int, deque[Offer]] = defaultdict(deque)
        self._rounds: deque[_Round] = deque()
        self.results: deque[list[Deal]] = deque()

    def contribute(self, offers: Sequence[Offer]) -> None:
        self._own.append(offers)
        self._pass_up_if_whole()

    def receive(self, parcel: Parcel) -> None:
        if isinstance(parcel.content, Deal):
            self._pass_down(parcel.content)
        else:
            self._arrived[parcel.sender].append(parcel.content)
            self._pass_up_if_whole()

    def hurry(self) -> None:
        """Go on without the children that are late. Their offers join whichever round is open when they come."""
        if self._own:
            self._excused |= {child: _EXCUSED_ROUNDS for child in self._excused if not self._arrived[child]}
            self._pass_up_if_whole()

    def _pass_up_if_whole(self) -> None:
        if not self._own or not all(self._arrived[child] or excused for child, excused in self._excused.items()):
            return
        children = [child for child in self._excused if self._arrived[child]]
        for child in children:
            self._excused[child] = max(self._excused[child] - 1, 0)
        offers = [*self._own.popleft(), *(self._arrived[child].popleft() for child in children)]
        self._rounds.append(current := self._match(offers, children))
        total = total_of(offers)._replace(hungry=len(current.hungry), spare=tuple(current.owners))
        if self._node:
            self._send(Parcel((self._node - 1) // 2, self._node, total))
        else:
            self._pass_down(self._settle(total))

    def _match(self, offers: list[Offer], children: list[int]) -> _Round:
        """The heaviest cubes go where the need is greatest, which only the nodes above can see."""
        current = _Round(max(offer.generation for offer in offers), children, [[] for _ in offers])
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
        reserved = min(len(spare) // _RESERVED_PART + 1, _MOST_PASSED_UP) * (is_anyone_idle and self._node > 0)
        for cube, source in sorted(spare, key=lambda pair: -pair[0].share):
            if current.hungry and len(current.owners) >= reserved:
                current.cubes[current.hungry.popleft()].append(cube)
            elif len(current.owners) < _MOST_PASSED_UP:
                current.owners[cube] = source
            else:
                current.cubes[source].append(cube)
        return current

    def _pass_down(self, deal: Deal) -> None:
        """Cubes beyond the hunger go back to their owners. Those that the root deals anew are spread in turn."""
        current, directive = self._rounds.popleft(), deal.directive
        if directive.generation > current.generation:
            current.cubes, current.owners = [[] for _ in current.cubes], {}
        takers = cycle(current.takers or range(len(current.cubes)))
        for cube in deal.cubes:
            source = current.hungry.popleft() if current.hungry else current.owners.get(cube)
            current.cubes[next(takers) if source is None else source].append(cube)
        deals = [Deal(directive, tuple(cubes)) for cubes in current.cubes]
        for child in reversed(current.children):
            self._send(Parcel(child, self._node, deals.pop()))
        self.results.append(deals)
