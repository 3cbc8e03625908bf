"""One rank's workers, and whatever links them to the other ranks' workers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from portfolio.cubes.roles import Policy
from portfolio.query.messages import (
    ROOT,
    Assignment,
    Extension,
    Plan,
    Post,
    Report,
    RetireRequest,
    SaveRequest,
    ShedRequest,
    StartCubes,
    WholeFormula,
    Writer,
)
from portfolio.query.tasks import Channel
from portfolio.team.cubes import CubeRoot
from portfolio.team.link import Link, Message
from portfolio.team.orders import Acknowledged, Extend, FlushProof, Halt, Host, Load, Order, Retire, Save, Shed, Solve
from portfolio.team.thread import WorkerThread
from sharing.membership import Membership, Place
from worker.config.options import Options, fill_options
from worker.data.problem import Problem
from worker.engine.proof_log import ProofLog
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
        self._policy = Policy.of(plan.settings, plan.workers)
        self._cubes = CubeRoot(plan, channel.post)
        self._given: Problem | None = None  # the formula as read, between a first load and the final one
        self._solving: set[int] = set()  # the workers that have been told to solve the current query
        self._flushes: dict[int, list[int]] = {}  # by epoch: the number of each worker's order

    @abstractmethod
    def on_round_message(self, message: Message) -> None: ...

    @abstractmethod
    def step(self) -> None: ...

    @abstractmethod
    def finished_rounds(self) -> int: ...

    @property
    def awaits_round(self) -> bool:
        """Whether the rank should poll often, because a round waits for it at each level of the tree."""
        return False

    def _new_link(
        self, node: int, nodes: int, place_in: Callable[[Membership], Place], rank_of: Callable[[int], int]
    ) -> Link:
        gathering = nodes if self.plan.settings.exchange == "allgather" else 0
        post = self._post  # the rounds outlast any query
        return Link(node, place_in, gathering, self.options, self._cubes, lambda sent: post(rank_of(sent.node), sent))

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

    def take(self, assignment: Assignment, post: Post) -> None:
        """Give the workers a query's formula. From now on, the team speaks of that query."""
        self._post = post
        for thread in self.threads:
            if thread.index in assignment.retired:
                thread.send(Retire(), post)
        if isinstance(assignment.formula, Extension):
            self._extend(assignment.formula)
        else:
            self._load(assignment.formula)

    def _extend(self, extension: Extension) -> None:
        for thread in self.threads:
            if extension.whole and thread.index in extension.revived:
                thread.send(Extend(extension.whole, from_nothing=True), self._post)
            else:
                thread.send(Extend(extension.increment), self._post)

    def _load(self, formula: WholeFormula) -> None:
        problem, given, is_final = formula
        if given and self._given:
            given = replace(given, clauses=self._given.clauses)
        self._given = None if is_final else given
        if given:
            self._tell_all(Host(given))
        for thread in self._starters(formula):
            thread.send(Load(problem, is_final), self._post)

    def _starters(self, formula: WholeFormula | Extension) -> Sequence[WorkerThread]:
        """Until the final formula has come, preprocessing has the core of worker 0."""
        is_early = isinstance(formula, WholeFormula) and not formula.is_final
        return [thread for thread in self.threads if thread.index or not is_early]

    def start(self, assignment: Assignment) -> None:
        """Have the workers solve what `take` has given them."""
        formula = assignment.formula
        order = Solve(formula.assumptions if isinstance(formula, Extension) else None, assignment.budget)
        for thread in self._starters(formula):
            if thread.index not in self._solving:
                self._solving.add(thread.index)
                thread.send(order, self._post)

    def stop(self, savers: frozenset[int]) -> None:
        """The workers are told first, so that they stop even if the cubes cannot be saved."""
        self._solving.clear()
        self._given = None
        for thread in self.threads:
            thread.send(Halt(thread.index in savers), self._post)
        if savers:
            self._save_cubes()

    def on_save_request(self, request: SaveRequest) -> None:
        self._save_cubes()
        for thread in self.threads:
            if thread.index in request.workers:
                thread.send(Save(), self._post)

    def on_shed_request(self, _: ShedRequest) -> None:
        self._tell_all(Shed())

    def on_retire_request(self, request: RetireRequest) -> None:
        self._thread_of(request.worker).send(Retire(), self._post)

    def on_acknowledged(self, acknowledged: Acknowledged) -> None:
        self._thread_of(acknowledged.worker).mailbox.unacknowledged.discard(acknowledged.order)

    def is_idle(self) -> bool:
        """Whether every worker has acknowledged every order."""
        return not any(thread.mailbox.unacknowledged for thread in self.threads)

    def flush_proofs_through(self, epoch: int) -> bool:
        """Ask every worker to write its proof through `epoch`. Returns whether all have done so."""
        if epoch not in self._flushes:
            self._flushes[epoch] = self._tell_all(FlushProof(epoch))
            self._cubes.flush_proof_through(epoch)
        orders = zip(self.threads, self._flushes[epoch], strict=True)
        return not any(number in thread.mailbox.unacknowledged for thread, number in orders)

    def logs(self) -> dict[Writer, ProofLog]:
        logs = {writer: log for thread in self.threads for writer, log in thread.searcher.logs.copy().items()}
        return logs | self._cubes.logs

    def counters(self) -> Statistics:
        in_ports = sum(thread.searcher.port.seconds for thread in self.threads if thread.searcher.port)
        counters: Statistics = {"rounds": self.finished_rounds(), "sharing_seconds": self.seconds + in_ports}
        return counters | self._cubes.statistics()

    def report(self, final: bool, after_round: int = 0) -> Report:
        return Report(self.rank, final, [thread.statistics(after_round) for thread in self.threads], self.counters())

    def close(self, wait: bool) -> None:
        """A thread that still runs keeps its proof part, which it may yet write to."""
        if self._solving:
            self.stop(frozenset())
        if wait:
            for thread in self.threads:
                thread.mailbox.join()
        if not any(thread.mailbox.is_served for thread in self.threads):
            for log in self.logs().values():
                log.close()
