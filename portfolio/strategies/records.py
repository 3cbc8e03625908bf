"""What one worker leaves behind: its parts of the proof, and its experience for a checkpoint."""

import numpy as np

from portfolio.query.keeper import SAVED_WORKERS, Saved
from portfolio.query.messages import ROOT, Plan, Post, Writer
from portfolio.query.proof import new_proof_log
from worker.engine import Worker
from worker.jit import IntSpan
from worker.problem import SEARCH_EPOCH
from worker.proof_log import ProofLog
from worker.structures.literals import no_facts


class Records:
    """The main thread states its wishes, and the worker's own thread meets them between two slices."""

    def __init__(self, index: int, plan: Plan, post: Post) -> None:
        self._index = index
        self._post = post
        self._is_saved = plan.settings.checkpoint is not None and index < SAVED_WORKERS
        self._facts = [no_facts()]  # of all specialists
        self.log = new_proof_log(plan.settings, plan.proof_folder, SEARCH_EPOCH, shared=plan.workers > 1)
        self.logs: dict[Writer, ProofLog] = {("worker", index): self.log} if self.log else {}  # and its specialists'
        self.is_whole = False  # the worker has the final problem, and all that an earlier run knew of it
        self.wants_saving = False
        self.wants_sealed = self.sealed = -1  # epochs

    def keep_facts(self, facts: IntSpan) -> None:
        if self._is_saved and self._index == 0:
            self._facts.append(facts)

    def save(self, worker: Worker) -> None:
        self.wants_saving = False
        if self._is_saved and self.is_whole and not worker.is_refuted:
            epoch = self.log.epoch if self.log else 0
            self._post(ROOT, Saved(self._index, epoch, worker.experience(), np.concatenate(self._facts)))
            if self.log:
                self.log.advance_past(epoch)

    def meet_wishes(self, worker: Worker) -> None:
        if self.wants_saving:
            self.save(worker)
        if (epoch := self.wants_sealed) > self.sealed:
            if self.log:
                self.log.advance_past(epoch)
            for log in self.logs.values():
                log.seal()
            self.sealed = epoch

    def finish(self) -> None:
        for log in self.logs.values():
            log.finish()
