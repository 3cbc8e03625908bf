"""What a rank does for the root's proof: it sends segments, seals its parts, and takes tasks in checking a store."""

from functools import partial

from portfolio.common.files import holds_token
from portfolio.query.messages import (
    ROOT,
    CheckPart,
    CheckReply,
    CheckRequest,
    Envelope,
    QueryId,
    Sealed,
    SealRequest,
    TaskState,
)
from portfolio.query.statistics import REPORT_SECONDS
from portfolio.query.tasks import BackgroundTask, Cancelled, Channel
from portfolio.store.logs import token_path
from portfolio.team.team import Team
from sharing.transport import BulkSender
from worker.structures.proof_files import BadStep


class ProofService:
    """Serves one query, in all its states."""

    def __init__(self, query: QueryId, channel: Channel, sender: BulkSender) -> None:
        self._wrap = partial(Envelope, query)
        self._channel = channel
        self._sender = sender
        self._request: SealRequest | None = None
        self._tasks: list[BackgroundTask] = []
        self._is_cancelled = self._needs_room = False
        self._wanted: set[int] = set()  # the tasks that should go on

    def on_seal_request(self, request: SealRequest) -> None:
        self._request, self._needs_room = request, True

    def step(self, team: Team | None) -> None:
        (rank, post, _), request = self._channel, self._request
        if team and self._needs_room and self._tasks:
            team.retire()
            self._needs_room = False
        if ROOT in self._sender.waiting:
            return
        is_sealed = request and (not team or team.seal_through(request.epoch))
        if team and (unsent := team.logs.unsent):
            self._sender.add(ROOT, (self._wrap(unsent.popleft()) for _ in range(len(unsent))))
        if request and is_sealed:
            self._request, reply = None, Sealed(rank, request.number, team.logs.sealed() if team else ())
            if ROOT in self._sender.waiting:
                self._sender.add(ROOT, [self._wrap(reply)])
            else:
                post(ROOT, reply)

    def on_check_request(self, request: CheckRequest) -> None:
        if not request.task:
            self._wanted.discard(request.number)
        elif holds_token(token_path(request.task.work.path, request.task.work.token), request.task.work.token):
            self._wanted.add(request.number)
            self._tasks = [task for task in self._tasks if task.is_running]
            self._tasks.append(BackgroundTask("checking the proof", partial(self._carry_out, request), self._channel))
        else:
            self._channel.post(ROOT, CheckReply(self._channel.rank, request.number, TaskState.DECLINED))

    def _carry_out(self, request: CheckRequest) -> None:
        from portfolio.store.stored_check import (  # most runs need none of their kernels
            LostWork,
            check_part,
            match_keys,
        )

        (rank, post, runtime), task = self._channel, request.task
        reply, report_at = partial(CheckReply, rank, request.number), runtime.now()

        def go_on(done: float) -> bool:
            nonlocal report_at
            if runtime.now() >= report_at:
                report_at = runtime.now() + REPORT_SECONDS
                post(ROOT, reply(TaskState.WORKING, done))
            return request.number in self._wanted and not self._is_cancelled

        assert task
        try:
            last = reply(
                TaskState.DONE, check_part(task, go_on) if isinstance(task, CheckPart) else match_keys(task, go_on)
            )
        except Cancelled:
            last = reply(TaskState.SAVED)
        except (BadStep, LostWork) as fault:
            last = reply(TaskState.DONE, None, fault.with_traceback(None))
        runtime.return_free_memory()
        post(ROOT, last)

    def cancel(self) -> None:
        self._is_cancelled = True

    @property
    def is_working(self) -> bool:
        return any(task.is_running for task in self._tasks)
