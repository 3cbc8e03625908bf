"""What the parts of the root share about one query."""

from collections.abc import Callable

from portfolio.preparation.preparation import Preparation
from portfolio.proof.store import ProofStore
from portfolio.query.outcome import Outcome
from portfolio.query.states import ROOT_TRANSITIONS, RootState, StateMachine
from portfolio.query.statistics import QueryStatistics
from portfolio.query.tasks import Channel
from portfolio.root.outputs import Outputs
from portfolio.root.roster import Roster
from portfolio.root.sealing import Sealing
from portfolio.root.verdict import Verdict
from portfolio.settings.table import Settings


class QueryContext(StateMachine[RootState]):
    """The state of one query, and the things that all parts of the root work on."""

    def __init__(
        self,
        roster: Roster,
        channel: Channel,
        broadcast: Callable[[object], None],
        announce: Callable[[object], None],
        statistics: QueryStatistics,
    ) -> None:
        super().__init__(RootState.PREPARING, ROOT_TRANSITIONS)
        self.roster = roster
        self.channel = channel
        self.post = channel.post
        self.now = channel.runtime.now
        self.broadcast = broadcast  # in order and in pieces, for large messages
        self.announce = announce  # along the tree of the ranks that are there
        self.statistics = statistics
        self.settings = Settings()  # these stay if the query's own are refused
        self.preparation: Preparation | None = None
        self.sealing: Sealing | None = None  # the latest
        self.outputs = Outputs()
        self.verdict = Verdict()
        self.outcome = Outcome()

    @property
    def is_open(self) -> bool:
        """Whether an answer can still come."""
        return self.is_in(RootState.PREPARING, RootState.SEARCHING)

    @property
    def has_successor(self) -> bool:
        """Whether this is an incremental call, after which more may follow on the same workers."""
        return self.preparation is not None and self.preparation.has_successor

    @property
    def proof(self) -> ProofStore | None:
        return self.preparation.proof if self.preparation else None

    def seal_through(self, epoch: int) -> Sealing:
        assert self.preparation
        ranks = self.roster.ranks if self.roster.plan else 0
        self.sealing = Sealing(epoch, ranks, self.preparation.outlet.sealed(), self.post)
        return self.sealing

    def comment(self, text: str) -> None:
        self.statistics.observer.comment(text)
