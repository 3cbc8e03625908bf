"""A worker that carries out orders. It never calls MPI: it posts messages, which the rank's main thread sends.

Only `send` and the statistics belong to the main thread. All other state belongs to the worker's own.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

from portfolio.launch.runtime import Runtime
from portfolio.query.messages import ROOT, Failure, LastCargo, Plan, Post, Retired, failure, memory_cause
from portfolio.query.news import Answer, Shares, WorkerNews
from portfolio.query.states import StateMachine
from portfolio.tactics.searcher import Searcher
from portfolio.team.mailbox import (
    Acknowledged,
    Halt,
    Mailbox,
    NumberedOrder,
    Order,
    Retire,
    Revise,
    Save,
    Seal,
    Shed,
    Solve,
)
from worker.structures.counts import Statistics


class WorkerState(Enum):
    IDLE = auto()
    SOLVING = auto()
    AWAITING_ROUND = auto()  # in lockstep; its `Solve` is still open
    RETIRED = auto()
    FAILED = auto()  # after an exception


_OUT = {WorkerState.RETIRED, WorkerState.FAILED}
_TRANSITIONS = {
    WorkerState.IDLE: {WorkerState.SOLVING, *_OUT},
    WorkerState.SOLVING: {WorkerState.IDLE, WorkerState.AWAITING_ROUND, *_OUT},
    WorkerState.AWAITING_ROUND: {WorkerState.IDLE, WorkerState.SOLVING, *_OUT},
    WorkerState.RETIRED: {WorkerState.IDLE, WorkerState.FAILED},
    WorkerState.FAILED: {WorkerState.IDLE, *_OUT},
}


class WorkerThread(StateMachine[WorkerState]):
    """Carries out one worker's orders. This kind races the others, and never waits for a round."""

    def __init__(self, index: int, plan: Plan, round_limit: int, runtime: Runtime) -> None:
        """With a `round_limit` of 0 it shares no clauses."""
        super().__init__(WorkerState.IDLE, _TRANSITIONS)
        self.index = index
        self.searcher = Searcher(index, plan, round_limit, runtime)
        self.mailbox = Mailbox(f"worker {index}", runtime)
        self.news = WorkerNews(0, Shares())  # of the latest query, which the worker may not have turned to yet
        self._plan = plan
        self._rank = plan.rank_of(index)
        self._runtime = runtime
        self._solving: NumberedOrder | None = None  # the open `Solve`
        self._reason_to_be_out: Retired | Failure = Retired(index)
        self._dump: Statistics = {}

    def send(self, order: Order, post: Post) -> int:
        """Returns the number under which the order will be acknowledged."""
        number = self.mailbox.put(order, post)
        if isinstance(order, Halt | Retire):  # the order is in the mailbox first, so no slice follows a cut step
            self.searcher.interrupt()
        try:
            self.mailbox.ensure_thread(self._serve)
        except MemoryError as error:
            self._attempt(post, self._retire, post, memory_cause(error))
            self._serve()
        return number

    def _serve(self) -> None:
        while True:
            if numbered := self.mailbox.take():
                self._attempt(numbered.post, self._obey, numbered)
                if numbered is not self._solving:
                    numbered.post(self._rank, Acknowledged(self.index, numbered.number))
            elif self.state == WorkerState.SOLVING and self._solving:
                self._attempt(self._solving.post, self._search, self._solving.post)
            elif self.mailbox.leave_if_empty():
                return

    def _attempt(self, post: Post, action: Callable[..., None], *arguments: Any) -> None:
        """A worker that gets no memory retires. Any other exception fails the job."""
        try:
            try:
                action(*arguments)
            except MemoryError as error:
                self._retire(post, memory_cause(error))
        except Exception as error:
            self._reason_to_be_out = failure(self._rank, error)
            self.searcher.note_damage()
            post(ROOT, self._reason_to_be_out)
            self._end_solving(None)
            self.move_to(WorkerState.FAILED)

    def _obey(self, numbered: NumberedOrder) -> None:
        order, post = numbered.order, numbered.post
        if self.state in _OUT and isinstance(order, Revise):
            self.move_to(WorkerState.IDLE)
        if self.state not in _OUT:
            if isinstance(order, Solve):
                self._solving = numbered
                self.move_to(WorkerState.SOLVING)
            self._carry_out(order, post)
        elif isinstance(order, Solve):
            post(ROOT, self._reason_to_be_out)  # the first one may have come too late for its query

    def _carry_out(self, order: Order, post: Post) -> None:
        searcher = self.searcher
        match order:
            case Revise(query):
                searcher.revise(query)
            case Solve(limits):
                searcher.solvers.resume()
                if self.mailbox.holds(Halt, Retire):
                    searcher.interrupt()
                searcher.begin(limits)
            case Save():
                post(ROOT, searcher.saved())
            case Seal(epoch):
                searcher.seal_through(epoch)
            case Shed():
                searcher.shed()
                self._runtime.return_free_memory()
            case Retire():
                self._retire(post, "")
            case Halt(must_save):
                self._halt(post, must_save)

    def _search(self, post: Post) -> None:
        searcher = self.searcher
        searcher.run_slice()
        if searcher.solvers.is_interrupted:  # the slice's result is of no use, and an order says what follows
            return
        if answer := searcher.final_answer():
            self._end_solving(answer)
        else:
            searcher.import_waiting()

    def _end_solving(self, answer: Answer | None) -> None:
        """This is the only way out of a `Solve`, so each gives at most one answer."""
        numbered, self._solving = self._solving, None
        if numbered:
            self.move_to(WorkerState.IDLE)
            if answer:
                numbered.post(ROOT, answer)
            numbered.post(self._rank, Acknowledged(self.index, numbered.number))

    def _halt(self, post: Post, must_save: bool) -> None:
        self._end_solving(None)
        if not self._plan.settings.deterministic and (cargo := self.searcher.query.news.own):
            post(ROOT, LastCargo(cargo))
        if must_save:
            post(ROOT, self.searcher.saved())
        self._dump = self.searcher.dump()
        self.searcher.halt()

    def _retire(self, post: Post, cause: str) -> None:
        if self.state != WorkerState.RETIRED:
            self._reason_to_be_out = Retired(self.index, cause)
            self.searcher.retire()
            self._runtime.return_free_memory()
            post(ROOT, self._reason_to_be_out)
            self._end_solving(None)
            self.move_to(WorkerState.RETIRED)

    def statistics(self, after_round: int) -> Statistics:
        return self.searcher.statistics() | self._dump
