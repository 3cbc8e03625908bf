"""Which of a job's workers there is memory for."""

from portfolio.common.wording import counted
from portfolio.query.messages import ROOT, MemoryShort, Retired, RetireRequest
from portfolio.root.context import QueryContext
from portfolio.team.table import team_for

_EFFECT_SECONDS = 0.5  # until the ranks' reports show what retiring gave
_RETIRING_SECONDS = 10.0  # after which a worker that has not left is taken to be on a paused rank


class Staffing:
    """Retires workers and brings them back. A method that returns a cause says that the query cannot go on."""

    def __init__(self, context: QueryContext) -> None:
        self._context = context
        self._roster = context.roster
        self._waits_until: dict[str, float] = {}  # by host

    def _can_spare(self, worker: int) -> bool:
        """In an incremental call, worker 0 is the caller's own."""
        plan = self._roster.plan
        if not plan or not team_for(plan.settings).can_lose_workers:
            return False
        is_last = len(self._roster.retired | {worker}) == plan.workers
        return not is_last and not (self._context.has_successor and worker == 0)

    def admit(self, size: int, revival_size: int) -> None:
        """Retire the workers that have no room for `size` more bytes, since loading is too quick to be watched.

        Where there is room to spare, workers that retired in an earlier query come back.
        """
        retired = self._roster.retired
        for host, everyone in self._roster.workers_by_host.items():
            if not (found := self._roster.memory_of(host)):
                continue
            memory, used = found
            room, workers = memory.room(used), [worker for worker in everyone if worker not in retired]
            fitting = max(int(room / max(size, 1)), 1)
            if idle := [worker for worker in workers[fitting:] if self._can_spare(worker)]:
                retired.update(idle)
                self._context.comment(
                    f"memory: {memory.describe(used)}: no room for {counted(len(idle), 'worker')}, retired"
                )
            else:
                returning = max(int((room - size * len(workers)) / max(revival_size, 1)), 0)
                retired.difference_update([worker for worker in everyone if worker in retired][:returning])

    def on_retired(self, retired: Retired) -> str:
        plan = self._roster.plan
        assert plan
        self._waits_until[plan.hosts[plan.rank_of(retired.worker)]] = self._context.now() + _EFFECT_SECONDS
        if retired.worker in self._roster.retired:
            return ""
        if not self._can_spare(retired.worker):
            return f"{retired.cause}; worker {retired.worker} cannot go on"
        self._context.comment(f"worker {retired.worker} retires: {retired.cause}")
        self._roster.retired.add(retired.worker)
        return ""

    def relieve(self, shortage: MemoryShort) -> str:
        context, roster = self._context, self._roster
        if context.now() < self._waits_until.get(shortage.host, 0.0):
            return ""
        workers = [worker for worker in roster.workers_by_host.get(shortage.host, ()) if worker not in roster.retired]
        if roster.plan and workers and self._can_spare(workers[-1]):
            context.comment(f"memory: {shortage.description}: worker {workers[-1]} retires")
            self._waits_until[shortage.host] = context.now() + _RETIRING_SECONDS
            roster.retired.add(workers[-1])
            context.post(roster.plan.rank_of(workers[-1]), RetireRequest(workers[-1]))
        elif shortage.is_exhausted and (workers or shortage.host == roster.resources[ROOT].host):
            return f"out of memory: {shortage.description}"
        return ""
