"""A node's link to all others: the rounds with their cargo, and the all-gather where that is asked for."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from portfolio.query.news import NewsCargo, RootNews, TeamNews
from sharing.batch import Batch
from sharing.cubes.matching import CubeMatching
from sharing.cubes.messages import Deal, Offer
from sharing.exchange import AllGatherExchange, GatheredBatch, TreeExchange
from sharing.membership import Membership, Place
from sharing.rounds import RoundMessage, RoundNode
from worker.config.options import Options

Message = RoundMessage | GatheredBatch


class RoundRoot(Protocol):
    """What settles the rounds of a query, on the job's first rank."""

    def settle_cubes(self, offer: Offer) -> Deal: ...

    def settle_news(self, news: TeamNews) -> RootNews: ...

    def deal_again(self) -> None: ...


class RoundResult(NamedTuple):
    batch: Batch
    deals: list[Deal]  # one for each worker of the node
    news: RootNews


class Link:
    """Takes one batch and some workers' offers a round, and gives back the round's result."""

    def __init__(
        self,
        node: int,
        place_in: Callable[[Membership], Place],
        gathering: int,
        options: Options,
        root: Callable[[], RoundRoot],
        send: Callable[[Message], None],
    ) -> None:
        """`gathering` is the number of nodes in the all-gather, or 0 if the clauses go by the tree."""
        tree = TreeExchange(options, is_root=node == 0)
        cubes = CubeMatching(lambda offer: root().settle_cubes(offer), lambda: root().deal_again(), is_root=node == 0)
        news = NewsCargo(lambda total: root().settle_news(total))
        self._gather = AllGatherExchange(node, gathering, options, send) if gathering else None
        self.rounds = RoundNode(node, place_in, [cubes, news] if gathering else [cubes, news, tree], send)
        self.round_limit = (self._gather or tree).round_limit

    def contribute(self, batch: Batch, offers: Sequence[tuple[Offer, TeamNews]]) -> None:
        if self._gather:
            self._gather.contribute(batch)
        self.rounds.contribute((*zip(*offers, strict=True), *([] if self._gather else [batch])))

    def receive(self, message: Message) -> None:
        if isinstance(message, RoundMessage):
            self.rounds.receive(message)
        elif self._gather:
            self._gather.receive(message)

    def take_results(self) -> Iterator[RoundResult]:
        while self.rounds.results and (not self._gather or self._gather.results):
            deals, news, *batch = self.rounds.results.popleft()
            yield RoundResult(self._gather.results.popleft() if self._gather else batch[0], deals, news)
