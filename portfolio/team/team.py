"""One rank's workers, and whatever links them to the other ranks' workers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from portfolio.goals.table import GOALS
from portfolio.query.messages import Assignment, Plan, Post, Report, RetireRequest, SaveRequest
from portfolio.query.news import WorkerNews
from portfolio.query.tasks import Channel
from portfolio.store.logs import ProofLogs
from portfolio.tactics.searcher import WorkerQuery
from portfolio.team.link import Link, Message, RoundRoot
from portfolio.team.mailbox import Acknowledged, Halt, Order, Retire, Revise, Save, Seal, Shed, Solve
from portfolio.team.thread import WorkerState, WorkerThread
from sharing.membership import Membership, Place
from worker.config.options import Options, fill_options
from worker.data.revision import GrowingFormula
from worker.engine.forms import Form, FormTree
from worker.structures.counts import Statistics


class Team(ABC):
    """A team lives as long as the job. Only the rank's main thread calls it."""

    threads: Sequence[WorkerThread]

    def __init__(self, plan: Plan, channel: Channel) -> None:
        self.rank, self._post, self._runtime = channel
        self.plan = plan
        self.options = fill_options(Options(), plan.settings.options)
        self.due = math.inf  # when `step` next has something to do unprompted
        self.seconds = 0.0  # that the main thread has spent here
        self.roots: list[RoundRoot] = []  # on rank 0: that of the latest query
        self.logs = ProofLogs(None)
        self._forms = FormTree()
        self._queries: dict[int, WorkerQuery] = {}  # by worker
        self._links: dict[int, Link] = {}  # by node
        self._formula = GrowingFormula()
        self._solving: set[int] = set()  # the workers that have been told to solve the current query
        self._sealing: tuple[int, list[int]] | None = None  # an epoch, and the number of each worker's order

    @abstractmethod
    def step(self) -> None: ...

    def on_round_message(self, message: Message) -> None:
        self._links[message.node].receive(message)

    on_gathered_batch = on_round_message

    def follow(self, membership: Membership) -> None:  # noqa: B027
        """Go on with these ranks, if this kind of team can."""

    def finished_rounds(self) -> int:
        return next(iter(self._links.values())).rounds.finished

    @property
    def awaits_round(self) -> bool:
        """Whether the rank should poll often, because a round waits for it at each level of the tree."""
        return False

    def _new_link(
        self, node: int, nodes: int, place_in: Callable[[Membership], Place], rank_of: Callable[[int], int]
    ) -> Link:
        gathering = nodes if self.plan.settings.exchange == "allgather" else 0
        post, root = self._post, partial(self.roots.__getitem__, -1)  # the rounds outlast any query
        link = Link(node, place_in, gathering, self.options, root, lambda sent: post(rank_of(sent.node), sent))
        return self._links.setdefault(node, link)

    def _thread_of(self, worker: int) -> WorkerThread:
        return self.threads[worker - self.threads[0].index]

    def _tell_all(self, order: Order) -> list[int]:
        return [thread.send(order, self._post) for thread in self.threads]

    @contextmanager
    def starting_together(self) -> Iterator[None]:
        """Keep new threads waiting inside this. Each start waits for a core, which busy workers would make slow."""
        for thread in self.threads:
            thread.mailbox.hold()
        try:
            yield
        finally:
            for thread in self.threads:
                thread.mailbox.release()

    def take(self, assignment: Assignment, number: int, post: Post) -> None:
        """Take the forms of the query with that number. From now on, the team speaks of that query."""
        if is_new := number != self.threads[0].news.query:
            self._turn_to(assignment, number, post)
        for form in assignment.forms:
            self._forms.take(form)
        for thread in self.threads:
            if thread.index in assignment.retired or thread.index in assignment.returning:
                self._solving.discard(thread.index)
                thread.send(Retire(), post)
            if thread.index not in assignment.retired and (is_new or thread.index in assignment.returning):
                thread.send(Revise(self._queries[thread.index]), post)

    def _turn_to(self, assignment: Assignment, number: int, post: Post) -> None:
        goal, revision = GOALS[assignment.goal], assignment.revision
        self._post, self.logs = post, ProofLogs(assignment.proof)
        self._forms = FormTree([Form("read", self._formula.revise(revision))] if revision else [])
        common = goal.tactics_for, goal.tactics_beside, assignment.policy, self.logs, post
        for thread in self.threads:
            thread.news = WorkerNews(number, assignment.shares)
            query = WorkerQuery(self._forms, thread.news, *common, revision and revision.increment, self._formula.whole)
            self._queries[thread.index] = query

    def start(self, assignment: Assignment) -> None:
        """Have the workers solve what `take` has given them."""
        for thread in self.threads:
            if thread.index not in self._solving:
                self._solving.add(thread.index)
                thread.send(Solve(assignment.limits), self._post)

    def stop(self, savers: frozenset[int]) -> None:
        self._solving.clear()
        for thread in self.threads:
            thread.send(Halt(thread.index in savers), self._post)

    def on_save_request(self, request: SaveRequest) -> None:
        for thread in self.threads:
            if thread.index in request.workers:
                thread.send(Save(), self._post)

    def shed(self) -> None:
        if self.plan.can_lose_workers:
            self._tell_all(Shed())

    def retire(self) -> None:
        """Have all workers give their memory back."""
        self._tell_all(Retire())

    def working(self) -> list[int]:
        """Return the workers that search now, and so hold memory."""
        return [own.index for own in self.threads if own.index in self._solving and not own.is_in(WorkerState.RETIRED)]

    def on_retire_request(self, request: RetireRequest) -> None:
        self._thread_of(request.worker).send(Retire(), self._post)

    def on_acknowledged(self, acknowledged: Acknowledged) -> None:
        self._thread_of(acknowledged.worker).mailbox.unacknowledged.discard(acknowledged.order)

    def is_idle(self) -> bool:
        """Whether every worker has acknowledged every order."""
        return not any(thread.mailbox.unacknowledged for thread in self.threads)

    def seal_through(self, epoch: int) -> bool:
        """Ask every worker to seal its proof through `epoch`. Returns whether all have done so."""
        if not self._sealing or self._sealing[0] != epoch:
            self._sealing = epoch, self._tell_all(Seal(epoch))
        orders = zip(self.threads, self._sealing[1], strict=True)
        if not any(number in thread.mailbox.unacknowledged for thread, number in orders):
            self._sealing = None
        return not self._sealing

    def counters(self) -> Statistics:
        in_ports = sum(thread.searcher.port.seconds for thread in self.threads)
        counters: Statistics = {"rounds": self.finished_rounds(), "sharing_seconds": self.seconds + in_ports}
        return counters | {"proof_bytes": self.logs.length}

    def report(self, final: bool, after_round: int = 0) -> Report:
        return Report(self.rank, final, [thread.statistics(after_round) for thread in self.threads], self.counters())

    def cancel(self) -> None:
        if self._solving:
            self.stop(frozenset())

    @property
    def is_working(self) -> bool:
        return any(thread.mailbox.is_served for thread in self.threads)
