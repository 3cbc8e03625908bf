"""One rank's workers, and whatever links them to the other ranks' workers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from portfolio.goals.table import GOALS
from portfolio.query.messages import (
    ROOT,
    Assignment,
    Plan,
    Post,
    Report,
    RetireRequest,
    SaveRequest,
    StartCubes,
)
from portfolio.query.tasks import Channel
from portfolio.store.logs import ProofLogs
from portfolio.team.cubes import CubeRoot
from portfolio.team.link import Link, Message
from portfolio.team.mailbox import Acknowledged, Halt, Order, Retire, Revise, Save, Seal, Shed, Solve
from portfolio.team.thread import WorkerState, WorkerThread
from sharing.cubes.pool import CubePool
from sharing.membership import Membership, Place
from worker.config.options import Options, fill_options
from worker.data.revision import GrowingFormula
from worker.structures.counts import Statistics


class Team(ABC):
    """A team lives as long as the job. Only the rank's main thread calls it."""

    threads: Sequence[WorkerThread]
    can_start_early = False  # on the formula as read, and load the preprocessed one when that is ready
    can_lose_workers = False  # the others go on when one retires

    def __init__(self, plan: Plan, channel: Channel) -> None:
        self.rank, self._post, self._runtime = channel
        self.plan = plan
        self.options = fill_options(Options(), plan.settings.options)
        self.due = math.inf  # when `step` next has something to do unprompted
        self.seconds = 0.0  # that the main thread has spent here
        self._policy = GOALS[plan.settings.goal].policy(plan.settings, plan.workers)  # of the latest query
        self._revision = 0
        self._links: dict[int, Link] = {}  # by node
        self.logs = ProofLogs(plan.proof)
        self._cubes = CubeRoot(self.logs, channel.post)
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
        post = self._post  # the rounds outlast any query
        link = Link(node, place_in, gathering, self.options, self._cubes, lambda sent: post(rank_of(sent.node), sent))
        return self._links.setdefault(node, link)

    def on_start_cubes(self, start: StartCubes) -> None:
        if self._policy:
            self._cubes.start(start, self._policy)

    def _save_cubes(self) -> None:
        if saved := self._cubes.save():
            self._post(ROOT, saved)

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
        """Give the workers the revision with that number. From now on, the team speaks of its query."""
        goal, revision = GOALS[assignment.goal], assignment.revision
        if number != self._revision:
            self._revision, self._post, self._policy = number, post, goal.policy(self.plan.settings, self.plan.workers)
            self._cubes.turn_to(post)
            for link in self._links.values():
                link.matching.revision = number
            for thread in self.threads:
                thread.pool = CubePool(number)
        problem, given = self._formula.revise(revision)
        for thread in self._starters(assignment):
            revise = Revise(revision, problem, given, self._formula.whole, goal, thread.pool)
            thread.send(Retire() if thread.index in assignment.retired else revise, post)

    def _starters(self, assignment: Assignment) -> Sequence[WorkerThread]:
        """Until the final revision has come, preprocessing has the core of worker 0."""
        return [thread for thread in self.threads if thread.index or assignment.revision.is_final]

    def start(self, assignment: Assignment) -> None:
        """Have the workers solve what `take` has given them."""
        for thread in self._starters(assignment):
            if thread.index not in self._solving:
                self._solving.add(thread.index)
                thread.send(Solve(assignment.limits), self._post)

    def stop(self, savers: frozenset[int]) -> None:
        """The workers are told first, so that they stop even if the cubes cannot be saved."""
        self._solving.clear()
        for thread in self.threads:
            thread.send(Halt(thread.index in savers), self._post)
        if savers:
            self._save_cubes()

    def on_save_request(self, request: SaveRequest) -> None:
        self._save_cubes()
        for thread in self.threads:
            if thread.index in request.workers:
                thread.send(Save(), self._post)

    def shed(self) -> None:
        if self.can_lose_workers:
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
            self._cubes.seal_through(epoch)
        orders = zip(self.threads, self._sealing[1], strict=True)
        if not any(number in thread.mailbox.unacknowledged for thread, number in orders):
            self._sealing = None
        return not self._sealing

    def counters(self) -> Statistics:
        in_ports = sum(thread.searcher.port.seconds for thread in self.threads if thread.searcher.port)
        counters: Statistics = {"rounds": self.finished_rounds(), "sharing_seconds": self.seconds + in_ports}
        return counters | {"proof_bytes": self.logs.length} | self._cubes.statistics()

    def report(self, final: bool, after_round: int = 0) -> Report:
        return Report(self.rank, final, [thread.statistics(after_round) for thread in self.threads], self.counters())

    def cancel(self) -> None:
        if self._solving:
            self.stop(frozenset())

    @property
    def is_working(self) -> bool:
        return any(thread.mailbox.is_served for thread in self.threads)
