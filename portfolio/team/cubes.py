"""The coordinator of the cubes as a part of rank 0's team."""

import numpy as np

from portfolio.query.messages import ROOT, Answer, FoundModels, Improved, Post, SavedCubes, StartCubes, Writer
from portfolio.store.logs import ProofLogs
from sharing.cubes.coordinator import Coordinator
from sharing.cubes.messages import Deal, Directive, Offer
from sharing.cubes.policy import Policy
from worker.data.objective import Bounds
from worker.data.problem import REFUTED, SEARCH_EPOCH, no_items
from worker.engine.proof_log import ProofLog
from worker.structures.counts import Statistics
from worker.structures.proof import Proof

_WRITER: Writer = ("cubes", 0)


class CubeRoot:
    """Settles the cubes' part of each round. It does nothing until it is started, on rank 0 of a query with cubes."""

    def __init__(self, logs: ProofLogs, post: Post) -> None:
        self._post = post
        self._logs = logs
        self._log: ProofLog | None = None
        self._coordinator: Coordinator | None = None
        self._answer: Answer | None = None
        self._is_answer_taken = False

    def turn_to(self, post: Post) -> None:
        """Forget the query before."""
        self._post, self._coordinator, self._answer, self._is_answer_taken = post, None, None, False

    def start(self, start: StartCubes, policy: Policy) -> None:
        self._numbering, self._bounds = start.numbering, start.bounds.numbers
        self._log = None if policy.lists_models else self._logs.new_log(_WRITER, SEARCH_EPOCH)
        if self._log:
            self._log.connect(Proof(), start.numbering.names)
        self._coordinator = Coordinator(policy, start.progress, self._log)

    def statistics(self) -> Statistics:
        return {"cubes": self._coordinator.statistics()} if self._coordinator else {}

    def settle(self, offer: Offer) -> Deal:
        if not self._coordinator:
            return Deal(Directive(offer.revision))
        if self._answer:  # the proof has ended
            return Deal(Directive(offer.revision, is_complete=True))
        for models in self._coordinator.take_models(offer):
            self._post(ROOT, FoundModels(models))
        deal = self._coordinator.settle(offer)
        if self._bounds.lower is not None:  # there is an objective
            return self._with_bounds(deal, offer.bounds)
        if deal.directive.is_complete:
            failed = np.array(sorted(self._coordinator.failed), np.int32)
            is_checked = self._log is not None and self._log.conclude(failed)
            end = (_WRITER, self._log.epoch) if self._log else None
            self._answer = Answer(
                0, 0, REFUTED, None, self._numbering.shared_literals(failed), end, is_checked=is_checked
            )
        elif self._log:
            self._log.flush()
        return deal

    def _with_bounds(self, deal: Deal, offered: Bounds) -> Deal:
        """Once the bounds meet, there is no better model. Under a check, one checked refutation must say so."""
        news = self._bounds.joined(offered)
        if news.numbers != self._bounds:
            self._post(ROOT, Improved(news))
        self._bounds = news.numbers
        checks = self._logs.plan is not None and self._logs.plan.salt is not None
        is_complete = news._replace(lower=news.checked_lower).have_met if checks else news.have_met
        if is_complete:
            self._answer = Answer(0, 0, REFUTED, None, no_items(), is_checked=checks)
        return Deal(deal.directive._replace(bounds=news._replace(cores=()), is_complete=is_complete))

    def deal_again(self) -> None:
        if self._coordinator:
            self._coordinator.deal_again()

    def take_answer(self) -> Answer | None:
        """Return the answer once, after the cover has become complete."""
        answer, self._is_answer_taken = None if self._is_answer_taken else self._answer, self._answer is not None
        return answer

    def save(self) -> SavedCubes | None:
        """Whatever the coordinator deletes from now on lies in a later epoch."""
        if not self._coordinator:
            return None
        saved = SavedCubes(self._log.epoch if self._log else 0, self._coordinator.progress())
        if self._log:
            self._log.advance_past(saved.epoch)
        return saved

    def seal_through(self, epoch: int) -> None:
        if self._log:
            self._log.advance_past(epoch)
            self._log.seal()
