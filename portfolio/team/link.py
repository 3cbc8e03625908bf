"""A node's link to all others: the rounds with their cargo, and the all-gather where that is asked for."""

from collections.abc import Callable, Iterator, Sequence

from portfolio.team.cubes import CubeRoot
from sharing.batch import Batch
from sharing.cubes.matching import CubeMatching
from sharing.cubes.messages import Deal, Offer
from sharing.exchange import AllGatherExchange, GatheredBatch, TreeExchange
from sharing.membership import Membership, Place
from sharing.rounds import RoundMessage, RoundNode
from worker.config.options import Options

Message = RoundMessage | GatheredBatch


class Link:
    """Takes one batch and some workers' offers a round, and gives back the merged batch and a deal for each offer."""

    def __init__(
        self,
        node: int,
        place_in: Callable[[Membership], Place],
        gathering: int,
        options: Options,
        cubes: CubeRoot,
        send: Callable[[Message], None],
    ) -> None:
        """`gathering` is the number of nodes in the all-gather, or 0 if the clauses go by the tree."""
        tree = TreeExchange(options, is_root=node == 0)
        self.matching = CubeMatching(cubes.settle, cubes.deal_again, is_root=node == 0)
        self._gather = AllGatherExchange(node, gathering, options, send) if gathering else None
        self.rounds = RoundNode(node, place_in, [self.matching] if gathering else [self.matching, tree], send)
        self.round_limit = (self._gather or tree).round_limit

    def contribute(self, batch: Batch, offers: Sequence[Offer]) -> None:
        if self._gather:
            self._gather.contribute(batch)
        self.rounds.contribute((offers,) if self._gather else (offers, batch))

    def receive(self, message: Message) -> None:
        if isinstance(message, RoundMessage):
            self.rounds.receive(message)
        elif self._gather:
            self._gather.receive(message)

    def take_results(self) -> Iterator[tuple[Batch, list[Deal]]]:
        while self.rounds.results and (not self._gather or self._gather.results):
            parts = self.rounds.results.popleft()
            yield self._gather.results.popleft() if self._gather else parts[1], parts[0]
