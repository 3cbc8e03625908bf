"""What the parts of the root share about one query."""

from collections.abc import Callable

from portfolio.query.enumeration import ModelStream
from portfolio.query.outcome import Outcome
from portfolio.query.preparation import Preparation
from portfolio.query.states import ROOT_TRANSITIONS, RootState, StateMachine
from portfolio.query.statistics import QueryStatistics
from portfolio.query.tasks import Channel
from portfolio.root.outputs import Outputs
from portfolio.root.roster import Roster
from portfolio.root.verdict import Verdict
from portfolio.settings import Settings


class QueryContext(StateMachine[RootState]):
    def __init__(
        self, roster: Roster, channel: Channel, broadcast: Callable[[object], None], statistics: QueryStatistics
    ) -> None:
        super().__init__(RootState.PREPARING, ROOT_TRANSITIONS)
        self.roster = roster
        self.channel = channel
        self.post = channel.post
        self.now = channel.runtime.now
        self.broadcast = broadcast
        self.statistics = statistics
        self.settings = Settings()  # these stay if the query's own are refused
        self.preparation: Preparation | None = None
        self.outputs = Outputs()
        self.models: ModelStream | None = None  # once an enumeration has found one
        self.verdict = Verdict()
        self.outcome = Outcome()

    @property
    def is_open(self) -> bool:
        """Whether an answer can still come."""
        return self.is_in(RootState.PREPARING, RootState.SEARCHING)

    @property
    def has_successor(self) -> bool:
        """Whether this is an incremental call, after which more may follow on the same workers."""
        return self.preparation is not None and self.preparation.is_incremental

    def comment(self, text: str) -> None:
        self.statistics.observer.comment(text)
