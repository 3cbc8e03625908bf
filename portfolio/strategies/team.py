"""The interface of a strategy: one rank's workers, and whatever links them to the other ranks' workers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from portfolio.query.messages import Move, Plan, Post, Query, Report, Writer
from portfolio.strategies.runner import Runner
from sharing.exchange import Packet
from worker.options import Options, fill_options
from worker.proof_log import ProofLog
from worker.structures.counts import Statistics


class Team(ABC):
    """It lives as long as the job. Only the rank's main thread calls it."""

    runners: Sequence[Runner]
    can_start_early = False  # on the formula as read, and move to the preprocessed one when that is ready
    can_lose_workers = False  # the others go on when one retires

    def __init__(self, rank: int, plan: Plan, post: Post) -> None:
        self.rank = rank
        self.plan = plan
        self.post = post
        self.options = fill_options(Options(), plan.settings.options)
        self.due = math.inf  # when `step` next has something to do unprompted
        self.seconds = 0.0  # that the main thread has spent here

    @abstractmethod
    def on_packet(self, packet: Packet) -> None: ...

    @abstractmethod
    def step(self) -> None: ...

    @abstractmethod
    def finished_rounds(self) -> int: ...

    @property
    def awaits_round(self) -> bool:
        return self.plan.shares and self.due == math.inf

    def take(self, query: Query) -> None:
        """The workers need a query's clauses even if it has ended before they could start on it."""
        for runner in self.runners:
            runner.is_retired |= runner.index in query.idle
            if not runner.is_retired:
                runner.problems.append(query.problem)

    def start(self, query: Query) -> None:
        for runner in self.runners:
            runner.start(query)

    def on_move(self, move: Move) -> None:
        for runner in self.runners:
            runner.move(move)

    def stop(self) -> None:
        for runner in self.runners:
            runner.stop()

    def save(self) -> None:
        for runner in self.runners:
            runner.records.wants_saving = True

    def shed(self) -> None:
        for runner in self.runners:
            runner.must_shed = True

    def retire(self, worker: int) -> None:
        self.runners[worker - self.runners[0].index].retire()

    def seal_past(self, epoch: int) -> bool:
        """Ask for that, and say whether all proof parts can be read up to this epoch yet."""
        sealed = [runner.seal_past(epoch) for runner in self.runners]
        return all(sealed)

    def has_ended(self) -> bool:
        return not any(runner.is_running() for runner in self.runners)

    def logs(self) -> dict[Writer, ProofLog]:
        return {writer: log for runner in self.runners for writer, log in runner.records.logs.items()}

    def counters(self) -> Statistics:
        in_ports = sum(runner.port.seconds for runner in self.runners if runner.port)
        return {"rounds": self.finished_rounds(), "sharing_seconds": self.seconds + in_ports}

    def report(self, final: bool, after_round: int = 0) -> Report:
        return Report(self.rank, final, [runner.statistics(after_round) for runner in self.runners], self.counters())

    def close(self, wait: bool) -> None:
        """A thread that still runs keeps its proof part, which it may yet write to."""
        for runner in self.runners:
            runner.stop()
        if wait:
            for runner in self.runners:
                runner.join()
        if self.has_ended():
            for log in self.logs().values():
                log.close()
