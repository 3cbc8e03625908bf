"""Checking a refutation on all ranks, and turning it into LRAT.

Each rank checks its own writers' traces backwards, one epoch at a time. A writer that needs a clause it was given says
so by the clause's key. The root passes those keys on, and the author finds them in an earlier epoch. What is wanted in
the end must be clauses of the formula (Michaelson and others, "Producing Proofs of Unsatisfiability with Distributed
Clause-Sharing SAT Solvers").
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

import numpy as np

from portfolio.common.errors import FAILED_CHECK, SolverError
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import CheckReply, CheckRequest, Writer
from portfolio.query.tasks import Cancelled, Channel
from worker.checking.assembly import LratWriter, keys_of
from worker.checking.containers import Table, update_keys
from worker.checking.database import EMPTY_KEY
from worker.checking.files import numbers_of
from worker.checking.part import NO_EPOCH, BadLemma, PartChecker
from worker.data.problem import Problem
from worker.engine.proof_log import ProofLog
from worker.jit import LongSpan

Result = TypeVar("Result")


def _joined(keys: Iterable[LongSpan]) -> LongSpan:
    return np.concatenate([np.empty(0, np.int64), *keys])


def _side_by_side(works: Sequence[Callable[[], Result]], runtime: Runtime) -> list[Result]:
    """The first runs on the calling thread."""
    results: dict[int, Result] = {}
    errors: list[Exception] = []

    def run(index: int) -> None:
        try:
            results[index] = works[index]()
        except Exception as error:
            errors.append(error)

    threads = [runtime.start_thread("checking", partial(run, index)) for index in range(1, len(works))]
    if works:
        run(0)
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(works))]


class RankChecker:
    """One rank's side. Its methods are slow, and each writer's part gets a thread."""

    def __init__(self, rank: int, parts: list[PartChecker], runtime: Runtime) -> None:
        self._rank = rank
        self._parts = parts
        self._runtime = runtime
        self._wanted = Table()
        self._is_started = False
        self.is_cancelled = False

    @staticmethod
    def of_logs(rank: int, logs: Mapping[Writer, ProofLog], first: CheckRequest, runtime: Runtime) -> "RankChecker":
        parts = [PartChecker(log.file, log.epoch_ends(first.epoch), first.salt) for log in logs.values()]
        return RankChecker(rank, parts, runtime)

    def _raise_if_cancelled(self) -> None:
        if self.is_cancelled:
            raise Cancelled

    def answer(self, request: CheckRequest) -> CheckReply:
        """The first request is for the forward pass, and its reply has the first epoch with a conflict."""
        nothing = _joined(())
        if not self._is_started:
            self._is_started = True
            epochs = _side_by_side(
                [partial(p.go_forward, self._raise_if_cancelled) for p in self._parts], self._runtime
            )
            return CheckReply(self._rank, min(set(epochs) - {NO_EPOCH}, default=NO_EPOCH), nothing, nothing, nothing, 0)
        update_keys(self._wanted, request.found, request.wanted)
        due = [
            partial(part.go_back, request.epoch, self._wanted) for part in self._parts if part.epoch >= request.epoch
        ]
        try:
            results = _side_by_side(due, self._runtime)
        except BadLemma as error:
            raise SolverError(f"{FAILED_CHECK}: {error}") from error
        return CheckReply(
            self._rank,
            max((part.epoch for part in self._parts), default=NO_EPOCH),
            _joined(result.found for result in results),
            _joined(result.wanted for result in results),
            _joined(result.steps for result in results if request.needs_steps),
            sum(part.checked_lemmas for part in self._parts),
        )


class Certification:
    """The root's side. `run` has a thread of its own, and the main thread feeds it."""

    def __init__(self, ranks: range, channel: Channel) -> None:
        self.salt = int.from_bytes(os.urandom(7))
        self.unfinished = set(ranks)
        self.lemmas = 0  # that were checked
        self._ranks = ranks
        self._post = channel.post
        self._replies: SimpleQueue[CheckReply | None] = channel.runtime.new_queue()
        self._own: RankChecker | None = None
        self._is_cancelled = False

    def receive(self, reply: CheckReply) -> None:
        self._replies.put(reply)

    def cancel(self) -> None:
        self.unfinished, self._is_cancelled = set(), True
        self._replies.put(None)
        if self._own:
            self._own.is_cancelled = True

    def raise_if_cancelled(self) -> None:
        if self._is_cancelled:
            raise Cancelled

    def _ask(self, request: CheckRequest, meanwhile: Callable[[], None] = lambda: None) -> list[CheckReply]:
        assert self._own
        for rank in self._ranks:
            self._post(rank, request)
        meanwhile()
        replies = [self._own.answer(request)]
        while len(replies) <= len(self._ranks) and (reply := self._replies.get()):
            replies.append(reply)
        self.raise_if_cancelled()
        return sorted(replies, key=lambda reply: reply.rank)

    def run(self, own: RankChecker, last_epoch: int, formula: Problem, writer: LratWriter | None) -> Iterator[bytes]:
        """Check the refutation, with `own` for the parts that no rank's team has. Returns the lines of the writer."""
        self._own, nothing, wanted = own, _joined(()), Table()
        request = CheckRequest(last_epoch, nothing, nothing, self.salt, writer is not None)
        epoch = min({reply.epoch for reply in self._ask(request)} - {NO_EPOCH}, default=NO_EPOCH)
        request = request._replace(epoch=epoch, wanted=np.array([EMPTY_KEY]))
        replies, of_epoch = list[CheckReply](), list[CheckReply]()

        def take_steps() -> None:
            for reply in replies if writer else ():
                writer.take(reply.steps)  # type: ignore[union-attr]

        update_keys(wanted, request.found, request.wanted)
        while request.epoch != NO_EPOCH:
            replies = self._ask(request, take_steps)
            of_epoch += (reply._replace(steps=nothing) for reply in replies)
            epoch, request = request.epoch, request._replace(found=nothing, wanted=nothing)
            if (next_epoch := max(reply.epoch for reply in replies)) < epoch:
                found, needed = (
                    np.unique(_joined(keys)) for keys in zip(*((r.found, r.wanted) for r in of_epoch), strict=True)
                )
                request, of_epoch = request._replace(epoch=next_epoch, found=found, wanted=needed), []
                update_keys(wanted, found, needed)
        take_steps()
        self.unfinished, self.lemmas = set(), sum(reply.lemmas for reply in replies)
        keys = keys_of(numbers_of(formula.clauses, formula.numbering.names), self.salt)
        update_keys(wanted, keys, nothing)
        if wanted.count:
            raise SolverError(f"{FAILED_CHECK}: it rests on a clause that nothing has derived")
        return writer.lines(keys) if writer else iter(())
