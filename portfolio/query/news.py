"""What travels in a round beside clauses and cubes: the workers' news goes up, and the root's comes down."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Protocol, cast

from sharing.cubes.messages import Deal, Offer
from sharing.cubes.pool import CubePool
from sharing.rounds import Cargo
from worker.data.effort import NO_SEARCH, SearchEffort
from worker.engine.forms import Form
from worker.jit import ByteSpan, IntSpan

Writer = tuple[str, int]  # of a part of the proof: its kind and its number
NO_FORM = -1


class Answer(NamedTuple):
    """A worker gives at most one for each query. UNKNOWN says that it has reached its limit."""

    ticks: int
    worker: int | None  # None if no worker answered
    status: int
    model: ByteSpan | None = None  # of the formula as read
    failed: IntSpan | None = None  # its assumptions
    proof_end: tuple[Writer, int] | None = None  # who logged the empty clause, and when; None for a certificate
    round: int = 0  # that decided, if one did
    is_checked: bool = False  # a refutation, by its writer's checker or by a certificate
    specialist: str | None = None  # that found it


class GoalCargo(Protocol):
    """What a goal has its workers tell each other. It is a state and no step, so it may be lost or come twice."""

    def joined(self, other: Any) -> Any:
        """Return what both know together."""

    def beyond(self, known: Any) -> Any:
        """Return what it adds to that, or None."""


def joined(cargos: Iterable[GoalCargo | None]) -> Any:
    return reduce(lambda total, cargo: total.joined(cargo) if total else cargo, filter(None, cargos), cast(Any, None))


class Shares(NamedTuple):
    """Says how the workers are dealt among the forms.

    The forms lie side by side on a line, each as long as its weight, and each worker that is not idle has an equal
    stretch of it. So a worker shares its time only where two forms meet, and a small change moves few workers.
    """

    workers: int = 1
    weights: tuple[float, ...] = ()  # by form; they add up to 1
    idle: frozenset[int] = frozenset()  # workers
    lead: int = NO_FORM  # the form whose workers may split it into cubes
    term: int = 0  # it rises whenever that changes
    refuted: frozenset[int] = frozenset()  # forms whose refutation is no answer, since no proof holds them
    has_rivals: bool = False  # some forms are weighed against each other by the evidence

    def place_of(self, worker: int) -> int:
        return worker - sum(other < worker for other in self.idle)

    def _ends(self) -> list[tuple[float, float]]:
        return list(pairwise((self.workers - len(self.idle)) * end for end in accumulate(self.weights, initial=0.0)))

    def of(self, worker: int) -> dict[int, float]:
        """Return the share of a worker's time for each of its forms."""
        place = -1 if worker in self.idle else self.place_of(worker)
        overlaps = (round(min(end, place + 1) - max(start, place), 6) for start, end in self._ends())
        return {form: share for form, share in enumerate(overlaps) if share > 0}

    def first_on(self, form: int) -> int:
        """Return about which worker is the first on a form."""
        return int(self._ends()[form][0])

    @property
    def crew(self) -> range:
        """The places of the workers that are mostly on the leading form, or else of the one that has most of it."""
        start, end = self._ends()[self.lead]
        middle = int((start + end) / 2)
        return range(round(start), round(end)) or range(middle, middle + 1)


class TeamNews(NamedTuple):
    """What a worker, or a subtree of workers, tells the root."""

    query: int = 0
    efforts: Mapping[int, SearchEffort] = {}  # of the racing so far, by form, once forms compete
    forms: tuple[Form, ...] = ()  # that have been found
    refuted: frozenset[int] = frozenset()  # as in `Shares`
    goal: GoalCargo | None = None
    answers: tuple[Answer, ...] = ()  # in lockstep


class RootNews(NamedTuple):
    """What the root tells every worker."""

    query: int = 0
    shares: Shares = Shares()
    goal: GoalCargo | None = None
    is_over: bool = False  # the query has been settled


class NewsCargo(Cargo):
    """A node's own part is the news of each of its workers. All get the same result."""

    def __init__(self, settle: Callable[[TeamNews], RootNews]) -> None:
        self.settle = settle  # type: ignore[method-assign, assignment]

    def merge(self, own: Sequence[TeamNews], below: Sequence[TeamNews]) -> tuple[TeamNews, None]:
        query = max(news.query for news in (*own, *below))
        parts = [news for news in (*own, *below) if news.query == query and any(news[1:])]
        efforts: dict[int, SearchEffort] = {}
        for form, effort in (item for news in parts for item in news.efforts.items()):
            efforts[form] = effort.joined(efforts.get(form, NO_SEARCH))
        forms = tuple(form for news in parts for form in news.forms)
        refuted = frozenset(form for news in parts for form in news.refuted)
        answers = tuple(answer for news in parts for answer in news.answers)
        return TeamNews(query, efforts, forms, refuted, joined(news.goal for news in parts), answers), None

    def divide(
        self, result: RootNews, memo: None, present: Sequence[int], late: Sequence[int]
    ) -> tuple[Any, list[Any]]:
        return result, [result] * len(present)

    def start_over(self, own: Sequence[TeamNews]) -> Sequence[TeamNews]:
        return own


class WorkerNews:
    """One worker's side of the news and the cubes in one query. Any thread may `offer` and `deliver`."""

    def __init__(self, query: int, shares: Shares) -> None:
        self.query = query
        self.dealt = shares, CubePool((query, shares.term))  # the two change together
        self.efforts: dict[int, SearchEffort] = {}
        self.forms: deque[Form] = deque()
        self.refuted: frozenset[int] = frozenset()
        self.own: Any = None  # the goal's cargo, which is offered until the root's has it all
        self.known: Any = None  # the root's

    def tell(self, cargo: GoalCargo) -> None:
        self.own = joined((self.own, cargo))

    def offer(self, *answers: Answer) -> tuple[Offer, TeamNews]:
        shares, pool = self.dealt
        efforts = self.efforts.copy() if shares.has_rivals else {}
        forms = tuple(self.forms.popleft() for _ in range(len(self.forms)))
        goal = self.own and self.own.beyond(self.known)
        return pool.offer(), TeamNews(self.query, efforts, forms, self.refuted, goal, answers)

    def deliver(self, deal: Deal, news: RootNews) -> None:
        shares, pool = self.dealt
        pool.deliver(deal)
        if news.query == self.query and not news.is_over:
            self.known = joined((self.known, news.goal))
            if news.shares != shares:
                self.dealt = (
                    news.shares,
                    pool if news.shares.term == shares.term else CubePool((self.query, news.shares.term)),
                )
