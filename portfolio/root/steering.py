"""The root's part in each round: it adopts new forms, deals the workers, coordinates the cubes and tells the goal."""

import numpy as np

from portfolio.forms.dealing import FormDealer
from portfolio.query.messages import ROOT, LastCargo
from portfolio.query.news import NO_FORM, Answer, RootNews, TeamNews
from portfolio.query.states import RootState
from portfolio.root.context import QueryContext
from sharing.cubes.coordinator import Coordinator
from sharing.cubes.messages import CubeProgress, Deal, Directive, Mode, Offer
from sharing.cubes.policy import Policy
from worker.data.problem import FOREVER, REFUTED, SEARCH_EPOCH, UNKNOWN
from worker.engine.forms import READ, Form, FormTree
from worker.structures.counts import Statistics
from worker.structures.proof import Proof

_PATIENCE = 0.2  # of the ticks for trying all inputs, that the search gets first; so that takes a fifth longer at most
_PROVING_PATIENCE = 2.0  # the same where a proof is kept, since trying can then only find models


class Steering:
    """Settles the rounds of one query. Once they have settled the query, it takes in nothing more."""

    def __init__(self, context: QueryContext) -> None:
        self.forms = FormTree()
        self.dealer = FormDealer(self.forms)
        self.progress: dict[int, CubeProgress] = {}  # of earlier runs, by form
        self._context = context
        self._coordinators: dict[int, Coordinator] = {}  # of each form that has led
        self._rounds = 0
        self._is_over = False

    def adopt(self, form: Form) -> None:
        self.dealer.add(self.forms.adopt(form))

    def deal(self, refuted: frozenset[int] = frozenset()) -> None:
        """Until preprocessing has ended, it has the core of worker 0."""
        roster, dealer, before = self._context.roster, self.dealer, self.dealer.shares
        assert roster.plan
        idle = frozenset(roster.retired | ({0} if dealer.base == NO_FORM else set()))
        dealer.deal(roster.plan.workers, idle, refuted)
        lead, policy = dealer.shares.lead, self._context.goal.policy
        if dealer.shares != before and policy and lead != NO_FORM:
            policy = policy._replace(workers=len(dealer.shares.crew), is_circuit=self.forms[READ].problem.is_circuit)
            if evaluation := self.forms[lead].evaluation:
                policy = policy._replace(chooses=False, known_ticks=evaluation.ticks)
            cubes = self._coordinators[lead] = self._coordinators.get(lead) or self._new_coordinator(lead, policy)
            cubes.policy = policy
            if dealer.shares.term != before.term:
                cubes.deal_again()

    def _new_coordinator(self, number: int, policy: Policy) -> Coordinator:
        assert self._context.preparation
        form, logs = self.forms[number], self._context.preparation.logs
        is_logged = form.has_lemmas and not policy.lists_models
        log = logs.new_log(("cubes", number), max(SEARCH_EPOCH, form.epoch + 1)) if is_logged else None
        if log:
            log.connect(Proof(), form.problem.numbering.names)
        return Coordinator(policy, self.progress.get(number, CubeProgress()), log)

    @property
    def _cubes(self) -> Coordinator | None:
        return self._coordinators.get(self.dealer.shares.lead)

    def cube_statistics(self) -> Statistics:
        return self._cubes.statistics() if self._cubes else {}

    def settle_cubes(self, offer: Offer) -> Deal:
        if cubes := self._cubes:
            cubes.listed = []
        if not cubes or self._is_over or offer.term != (self._context.query, self.dealer.shares.term):
            return Deal(Directive(offer.term))
        deal = cubes.settle(offer)
        if cubes.log:
            cubes.log.flush()
        return deal

    def deal_again(self) -> None:
        if self._cubes:
            self._cubes.deal_again()

    def settle_news(self, news: TeamNews) -> RootNews:
        context, cubes = self._context, self._cubes
        if news.query != context.query or self._is_over:
            return RootNews(news.query, is_over=self._is_over)
        self._rounds += 1
        cargo, refuted = context.goal.settle(news.goal, cubes), news.refuted
        answers = [answer for answer in news.answers if answer.status != UNKNOWN]
        if context.goal.is_settled or (len(news.answers) == self.dealer.shares.workers and not answers):
            answers.append(Answer(FOREVER, None, UNKNOWN))
        elif cubes and cubes.is_complete and self.forms[self.dealer.shares.lead].is_proved:
            answers.append(self._refutation(cubes))
        elif cubes and cubes.is_complete:
            refuted |= {self.dealer.shares.lead}
        if answers:
            self._is_over = True
            cheapest = min(answers, key=lambda answer: (answer.ticks, answer.worker))
            context.post(ROOT, cheapest._replace(round=self._rounds))
        elif context.is_open:
            self._redeal(news, refuted)
        return RootNews(news.query, self.dealer.shares, cargo, self._is_over)

    def _redeal(self, news: TeamNews, refuted: frozenset[int]) -> None:
        """A specialist may find a form again after a resume. A form that is being split is not replaced."""
        cubes, dealer = self._cubes, self.dealer
        is_splitting = cubes is not None and cubes.mode == Mode.SPLITTING
        for form in news.forms:
            is_known = any(_origin(own) == _origin(form) for own in self.forms[1:])
            if not is_known and not (form.replaces_parent and is_splitting):
                self.adopt(form)
        dealer.weigh(news.efforts, is_splitting and cubes is not None and cubes.policy.chooses)
        if dealer.waiting and cubes and self._is_due(dealer.waiting, cubes):
            dealer.start_waiting()
        self.deal(refuted)

    def _is_due(self, form: Form, cubes: Coordinator) -> bool:
        """Whether to try all inputs now. The user's own cubes are searched as they were given."""
        assert form.evaluation
        ticks = form.evaluation.ticks + form.evaluation.compiling_ticks * self.dealer.shares.workers
        is_free = self._context.goal.may_change_lead and not self._context.settings.cubes
        return is_free and cubes.has_outlasted(ticks, _PATIENCE if form.is_proved else _PROVING_PATIENCE)

    def _refutation(self, cubes: Coordinator) -> Answer:
        """A complete cover is known only at the end of its round, so any worker's answer is cheaper."""
        form, log, failed = self.forms[self.dealer.shares.lead], cubes.log, np.array(sorted(cubes.failed), np.int32)
        if form.evaluation:  # it has the assumptions as units, and under a check both evaluators have tried each cube
            failed = form.problem.assumptions
        is_checked = log.conclude(failed) if log else bool(form.evaluation) and self._context.settings.check
        end, failed = (log.writer, log.epoch) if log else None, self.forms.failed_as_read(form, failed)
        return Answer(FOREVER, 0, REFUTED, None, failed, end, is_checked=is_checked, specialist=form.finder)

    def on_last_cargo(self, last: LastCargo) -> None:
        if self._context.is_open or self._context.is_in(RootState.STOPPING):
            self._context.goal.settle(last.cargo, None)

    def saved_cubes(self) -> tuple[dict[int, CubeProgress], int]:
        """Return the progress by form, and the epoch by which the proof holds all forms and refuted cubes."""
        logs = [cubes.log for cubes in self._coordinators.values() if cubes.log]
        epoch = max(own.epoch for own in (*logs, *self.forms))
        return self.progress | {form: cubes.progress() for form, cubes in self._coordinators.items()}, epoch

    def seal_through(self, epoch: int) -> None:
        """Whatever a coordinator deletes from now on lies in a later epoch."""
        for log in (cubes.log for cubes in self._coordinators.values() if cubes.log):
            log.advance_past(epoch)
            log.seal()


def _origin(form: Form) -> tuple[int, str, bool]:
    return form.parent, form.kind, form.is_proved
