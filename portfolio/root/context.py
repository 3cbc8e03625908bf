"""What the parts of the root share about one query: its state, its verdict, and the latest sealing of its proof."""

from collections.abc import Callable, Iterable
from itertools import count

from portfolio.common.result import Status
from portfolio.common.settings import Settings
from portfolio.forms.preparation import Preparation
from portfolio.goals.goal import Goal
from portfolio.query.messages import Post, Sealed, SealRequest, StoredPart
from portfolio.query.news import Answer
from portfolio.query.outcome import Outcome
from portfolio.query.states import ROOT_TRANSITIONS, RootState, StateMachine
from portfolio.query.statistics import QueryStatistics
from portfolio.query.tasks import Channel
from portfolio.root.roster import Roster
from portfolio.store.paths import Outputs
from portfolio.store.proof_store import ProofStore
from worker.data.problem import SAT, UNKNOWN

_NUMBERS = count()


class Sealing:
    """Asks the ranks, and gathers their parts."""

    def __init__(self, epoch: int, ranks: int, own: tuple[StoredPart, ...], post: Post) -> None:
        self.epoch = epoch
        self.unfinished = set(range(ranks))
        self.parts = list(own)
        self._number = next(_NUMBERS)
        for rank in range(ranks):
            post(rank, SealRequest(self._number, epoch))

    def receive(self, sealed: Sealed) -> None:
        if sealed.number == self._number:
            self.unfinished.discard(sealed.rank)
            self.parts += sealed.parts


class Verdict:
    """Says which answer settles a query."""

    def __init__(self) -> None:
        self.answer: Answer | None = None
        self.round = 0  # in deterministic mode, the round that decided
        self._exhausted: set[int | None] = set()

    def settles(self, answer: Answer) -> bool:
        """The first real answer settles the query, and so does any that a round or the root has decided on."""
        self.round = answer.round
        if answer.status != UNKNOWN:
            self.answer = answer
        self._exhausted.add(answer.worker)
        return bool(self.answer or answer.round or answer.worker is None)

    def has_reached_limit(self, workers: Iterable[int]) -> bool:
        """Return whether those workers have all given up, and some have."""
        return bool(self._exhausted) and all(worker in self._exhausted for worker in workers)

    @property
    def refutes(self) -> bool:
        return self.answer is not None and self.answer.status != SAT

    def fill(self, outcome: Outcome, preparation: Preparation) -> None:
        """A model counts only once it has passed its check."""
        answer = self.answer
        assert answer is not None
        if answer.status == SAT:
            assert answer.model is not None
            outcome.model = preparation.checked_model(answer.model)
            outcome.status = Status.SAT
        else:
            if answer.failed is not None:
                outcome.failed = preparation.failed_assumptions(answer.failed)
            outcome.status = Status.UNSAT


class QueryContext(StateMachine[RootState]):
    """The state of one query, and the things that all parts of the root work on."""

    def __init__(
        self,
        query: int,
        roster: Roster,
        channel: Channel,
        broadcast: Callable[[object], None],
        announce: Callable[[object], None],
        statistics: QueryStatistics,
    ) -> None:
        super().__init__(RootState.PREPARING, ROOT_TRANSITIONS)
        self.query = query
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
        self.seal_own: Callable[[int], None] = lambda _: None  # the root's own parts, through an epoch
        self.outputs = Outputs()
        self.verdict = Verdict()
        self.outcome = Outcome()

    @property
    def is_open(self) -> bool:
        """Whether an answer can still come."""
        return self.is_in(RootState.PREPARING, RootState.SEARCHING)

    @property
    def goal(self) -> Goal:
        assert self.preparation
        return self.preparation.goal

    @property
    def proof(self) -> ProofStore | None:
        return self.preparation.proof if self.preparation else None

    def seal_through(self, epoch: int) -> Sealing:
        assert self.preparation
        self.seal_own(epoch)
        ranks = self.roster.ranks if self.roster.plan else 0
        self.sealing = Sealing(epoch, ranks, self.preparation.logs.sealed(), self.post)
        return self.sealing

    def comment(self, text: str) -> None:
        self.statistics.observer.comment(text)
