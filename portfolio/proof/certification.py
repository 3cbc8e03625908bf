"""Checking a refutation on all ranks, and turning it into LRAT.

Each rank checks its own writers' traces backwards, one epoch at a time. A writer that needs a clause it was given says
so by the clause's key. The root passes those keys on, and the author finds them in an earlier epoch. What is wanted in
the end must be clauses of the formula (Michaelson and others, "Producing Proofs of Unsatisfiability with Distributed
Clause-Sharing SAT Solvers").
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

import numpy as np

from portfolio.common.errors import FailedCheck
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import CheckReply, CheckRequest, Writer
from portfolio.query.tasks import Cancelled, Channel
from worker.checking.assembly import LratWriter, keys_of
from worker.checking.containers import Table, update_keys
from worker.checking.database import EMPTY_KEY
from worker.checking.files import new_salt
from worker.checking.part import NO_EPOCH, BadLemma, PartChecker
from worker.data.numbering import OwnedNames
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
        """It checks the logs up to the epoch of the first request."""
        parts = [
            PartChecker(log.file, log.epoch_ends(first.epoch), first.salt, OwnedNames.of(kind, first.last_name))
            for (kind, _), log in logs.items()
        ]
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
            raise FailedCheck(str(error)) from error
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

    def __init__(self, ranks: range, last_epoch: int, last_name: int, needs_steps: bool, channel: Channel) -> None:
        self.first_request = CheckRequest(last_epoch, _joined(()), _joined(()), new_salt(), last_name, needs_steps)
        self.unfinished = set(ranks)
        self.lemmas = 0  # that were checked
        self._ranks = ranks
        self._post = channel.post
        self._replies: SimpleQueue[CheckReply | None] = channel.runtime.new_queue()
        self._own: RankChecker | None = None
        self._latest: list[CheckReply] = []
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

    def _check_epoch(self, request: CheckRequest, writer: LratWriter | None) -> CheckRequest:
        """A long epoch takes several requests. Returns the request for the epoch before it."""
        nothing, found, wanted = _joined(()), list[LongSpan](), list[LongSpan]()
        while True:
            self._latest = self._ask(request, partial(self._pass_on_steps, writer))
            found += (reply.found for reply in self._latest)
            wanted += (reply.wanted for reply in self._latest)
            if (epoch := max(reply.epoch for reply in self._latest)) < request.epoch:
                return request._replace(epoch=epoch, found=np.unique(_joined(found)), wanted=np.unique(_joined(wanted)))
            request = request._replace(found=nothing, wanted=nothing)

    def _pass_on_steps(self, writer: LratWriter | None) -> None:
        """The writer takes the steps of one request while the ranks work on the next."""
        if writer:
            for reply in self._latest:
                writer.take(reply.steps)

    def run(self, own: RankChecker, list_numbers: Callable[[], LongSpan], writer: LratWriter | None) -> Iterator[bytes]:
        """Check the refutation, with `own` for the parts that no rank's team has. Returns the lines of the writer.

        `list_numbers` gives the formula as in DIMACS. That takes 8 bytes a number, so it is called only at the end.
        """
        self._own, nothing, wanted = own, _joined(()), Table()
        request = self.first_request
        epoch = min({reply.epoch for reply in self._ask(request)} - {NO_EPOCH}, default=NO_EPOCH)
        request = request._replace(epoch=epoch, wanted=np.array([EMPTY_KEY]))
        update_keys(wanted, request.found, request.wanted)
        while request.epoch != NO_EPOCH:
            request = self._check_epoch(request, writer)
            update_keys(wanted, request.found, request.wanted)
        self._pass_on_steps(writer)
        self.unfinished, self.lemmas = set(), sum(reply.lemmas for reply in self._latest)
        update_keys(wanted, keys := keys_of(numbers := list_numbers(), request.salt), nothing)
        if wanted.count:
            raise FailedCheck("it rests on a clause that nothing has derived")
        return writer.lines(numbers, keys) if writer else iter(())
