"""The workers of one rank, and whatever links them to the other ranks' workers."""

import math
import time
from typing import Any

from portfolio.dilemma.leaf import LeafRunner
from portfolio.dilemma.splitter import Splitter
from portfolio.job.messages import Plan, Report, Stop
from portfolio.job.rounds import LockstepRounds, TimedRounds
from portfolio.job.runner import Contribution, LockstepRunner, Post, Runner
from sharing.exchange import Packet
from worker.options import Options, fill_options
from worker.problem import Problem
from worker.proof_log import ProofLog


class Team:
    def __init__(self, rank: int, plan: Plan, problem: Problem, post: Post) -> None:
        settings, self._rank, self._seconds = plan.settings, rank, 0.0
        options = fill_options(Options(), settings.options)
        self._rounds: TimedRounds | LockstepRounds | None = None
        kind: type[Runner] = Runner
        if settings.deterministic:
            self._rounds, kind = LockstepRounds(rank, plan, options, post), LockstepRunner
        elif plan.workers > 1 and settings.exchange != "none":
            self._rounds = TimedRounds(rank, plan, options, post)
        splits = settings.strategy == "dilemma" and plan.workers > 1
        kind, limit = LeafRunner if splits else kind, self._rounds.round_limit if self._rounds else 0
        self._runners = [kind(index, plan, problem, limit, post) for index in plan.workers_of(rank)]
        self._splitter = Splitter(rank, plan, problem, options, self._runners, post) if splits else None
        if self._rounds:
            self._rounds.runners = self._runners
        self.logs: dict[int, ProofLog] = {runner.index: runner.log for runner in self._runners if runner.log}
        if self._splitter and self._splitter.log:
            self.logs[plan.workers + rank] = self._splitter.log

    def start(self) -> None:
        for runner in self._runners:
            runner.thread.start()

    @property
    def due(self) -> float:
        """When `step` next has something to do unprompted."""
        return self._rounds.due if self._rounds else math.inf

    @property
    def awaits_round(self) -> bool:
        return self._rounds is not None and self._rounds.due == math.inf

    def step(self, messages: list[Any]) -> None:
        started = time.thread_time()
        for message in messages:
            if self._rounds and isinstance(message, Packet | Contribution):
                self._rounds.receive(message)
            elif self._splitter:
                self._splitter.receive(message)
        if self._rounds:
            self._rounds.step()
        self._seconds += time.thread_time() - started

    def stop(self) -> None:
        for runner in self._runners:
            runner.stop()
        if self._splitter and self._splitter.log:
            self._splitter.log.finish()

    def has_ended(self) -> bool:
        return not any(runner.thread.is_alive() for runner in self._runners)

    def report(self, stop: Stop | None) -> Report:
        counters = {
            "rounds": self._rounds.finished if self._rounds else 0,
            "sharing_seconds": self._seconds + sum(runner.port.seconds for runner in self._runners if runner.port),
            "dilemma": dict(self._splitter.counters) if self._splitter else {},
        }
        parts = [(writer, log.ends) for writer, log in self.logs.items()] if stop and stop.needs_proof else []
        workers = [runner.statistics(stop.round if stop else 0) for runner in self._runners]
        return Report(self._rank, stop is not None, workers, counters, parts)

    def close(self, wait: bool) -> None:
        """A thread that still runs keeps its proof part, which it may yet write to."""
        for runner in self._runners:
            runner.stop()
        for runner in self._runners:
            if wait and runner.thread.is_alive():
                runner.thread.join()
        if self.has_ended():
            for log in self.logs.values():
                log.file.close()
