"""One worker's parts of the proof: that of its search, and one for each specialist that it hosts."""

from portfolio.proof.join import new_proof_log
from portfolio.query.messages import Plan, Writer
from worker.data.problem import SEARCH_EPOCH
from worker.engine.proof_log import ProofLog


class ProofParts:
    """Without a proof there are none, and nothing here does anything."""

    def __init__(self, worker: int, plan: Plan) -> None:
        self._writer: Writer = "worker", worker
        self.log = new_proof_log(plan.settings, plan.proof_folder, SEARCH_EPOCH, shared=plan.workers > 1)
        self.logs: dict[Writer, ProofLog] = {self._writer: self.log} if self.log else {}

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

    def flush_through(self, epoch: int) -> None:
        if self.log:
            self.log.advance_past(epoch)
        for log in self.logs.values():
            log.seal()

    def finish(self) -> None:
        for log in self.logs.values():
            log.finish()
