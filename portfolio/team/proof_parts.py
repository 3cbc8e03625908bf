"""One worker's parts of the proof: that of its search, and one for each specialist that it hosts."""

from portfolio.query.messages import Writer
from portfolio.store.logs import ProofLogs
from worker.data.problem import PREPARING_EPOCH, SEARCH_EPOCH
from worker.engine.proof_log import ProofLog


class ProofParts:
    """Without a proof there are none, and nothing here does anything. Only the worker's thread calls it."""

    def __init__(self, worker: int, logs: ProofLogs, exports: bool) -> None:
        self.logs = logs
        self.log: ProofLog | None = None  # of the search
        self._writer: Writer = "worker", worker
        self._exports = exports
        self._specialists: dict[str, ProofLog] = {}

    def open(self, log: ProofLog | None = None) -> ProofLog | None:
        """Make the search's log, unless there is one. That may first have to compile the checker."""
        if not self.log:
            self.log = log or self.logs.new_log(self._writer, SEARCH_EPOCH)
            if self.log and self.log.checker and self._exports:
                self.log.checker.remember_from_now()
        return self.log

    def new_specialist_log(self, name: str, last_name: int) -> ProofLog | None:
        log = self.logs.new_log((name, self._writer[1]), PREPARING_EPOCH, last_name)
        self._specialists.update({name: log} if log else {})
        return log

    @property
    def end(self) -> tuple[Writer, int] | None:
        """Who has logged the search's latest lemma, and in which epoch."""
        return (self._writer, self.log.epoch) if self.log else None

    def close_epoch(self) -> int:
        """Have all further lines of the search lie in a later epoch. Returns the one that has ended."""
        epoch = self.log.epoch if self.log else 0
        if self.log:
            self.log.advance_past(epoch)
        return epoch

    def seal_through(self, epoch: int) -> None:
        if self.log:
            self.log.advance_past(epoch)
        for log in filter(None, (self.log, *self._specialists.values())):
            log.seal()

    def finish(self, keeps_search: bool = False) -> None:
        for log in filter(None, (None if keeps_search else self.log, *self._specialists.values())):
            log.finish()
        self._specialists.clear()
