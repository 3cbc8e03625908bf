"""The specialists as tactics: which worker hosts which of them on which form, and what becomes of their findings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from portfolio.query.messages import ROOT, Remark
from portfolio.tactics.scheduler import Tactic
from portfolio.tactics.searcher import Searcher
from sharing.cubes.messages import Mode
from sharing.cubes.policy import Policy
from sharing.port import Certain
from worker.data.effort import NO_SEARCH, SearchEffort
from worker.data.problem import PREPARING_EPOCH, no_items
from worker.engine.forms import READ, Form
from worker.engine.proof_log import NO_KEYS, ProofLog
from worker.jit import ByteSpan, IntSpan
from worker.specialists.context import SpecialistContext
from worker.specialists.run import SpecialistRun
from worker.specialists.table import SPECIALISTS, hosts_of
from worker.structures.literals import fact_clauses
from worker.structures.paging import LARGE_BYTES

_FIRST_CREDIT = 500_000  # ticks, some 10 ms: enough to ask a small formula whether it has the structure
_FIRST_SHARE = 0.015  # until a specialist sees promise; most formulas lack the structure, and must not pay for it
_CREDITED_GROWTH = 1.5  # so the first credits of a growing formula are few
_MOST_BOOST = 16  # times each share in a large team; with more, a host would hardly search
_LOOKING_TICKS_PER_WORD = 30  # by then a specialist has mostly seen that a formula lacks its structure, and has ended
_MOST_NEW_WORDS = 0.5  # of its parent's, for a form that keeps all models; a larger one has mostly the same structure


class _HostSearch:
    """Translates between a specialist's form and the one that its worker searches."""

    def __init__(self, searcher: Searcher, form: Form) -> None:
        self._searcher = searcher
        self._form, self._numbering = form, form.problem.numbering
        self._seen: tuple[int, int] | None = None  # a form, and how many of its variables were fixed
        self._heard = len(searcher.facts)

    def effort(self) -> SearchEffort:
        search = self._searcher.latest
        return self._searcher.query.news.efforts.get(search.form.number, NO_SEARCH) if search else NO_SEARCH

    def new_units(self) -> IntSpan:
        """Old units may come again with the new ones."""
        search = self._searcher.latest
        if not search or self._seen == (seen := (search.form.number, search.worker.counters.fixed)):
            return no_items()
        self._seen = seen
        units = self._numbering.own_literals(search.form.problem.numbering.shared_literals(search.worker.units()))
        return units[units >= 0]

    def new_facts(self) -> list[IntSpan]:
        start, self._heard = self._heard, len(self._searcher.facts)
        return self._searcher.facts[start:] if self._form.number == READ else []

    def suggest_phases(self, values: ByteSpan) -> None:
        if search := self._searcher.latest:
            search.worker.suggest_phases(search.form.problem.numbering.own_values(values, self._numbering))


class SpecialistWork(Tactic):
    """Gives one specialist its turns, and passes on what it finds."""

    def __init__(self, searcher: Searcher, form: Form, run: SpecialistRun, credit: int) -> None:
        settings = searcher.plan.settings
        self._searcher, self._form, self._run, self.credit = searcher, form, run, credit
        self._boost = float(settings.option("specialist_effort")) * min(searcher.plan.workers, _MOST_BOOST)
        self._delay = int(settings.option("specialist_delay"))
        self._counted = Counter[str]()
        self._count()

    @property
    def _is_sizing_up(self) -> bool:
        """Whether it still looks for its structure in a formula so large that its copies take noticeable memory."""
        problem, context = self._form.problem, self._run.context
        is_looking = context.ticks < _LOOKING_TICKS_PER_WORD * len(problem.clauses) and not self.is_over
        return problem.is_large and is_looking and self._run.name not in problem.promising

    def _must_wait(self) -> bool:
        """On a large formula, only one specialist looks at a time. One may also wait for its form's refutation."""
        searcher, kind = self._searcher, self._run.context.awaited
        if self._is_sizing_up:
            peers = (own for own in searcher.scheduler.tactics if isinstance(own, SpecialistWork))
            return next(own for own in peers if own._is_sizing_up) is not self
        refuted = (searcher.query.forms[number] for number in searcher.shares.refuted)
        return bool(kind) and not any((own.parent, own.kind) == (self._form.number, kind) for own in refuted)

    def update(self) -> None:
        """While the search has its end in sight, promise earns no time. Only one that has its answer keeps it."""
        searcher, context, policy = self._searcher, self._run.context, self._searcher.query.policy
        is_end_in_sight = policy and policy.chooses and searcher.pool.directive.mode == Mode.SPLITTING
        share = min(context.share, _FIRST_SHARE) if is_end_in_sight and not context.has_answer else context.share
        is_waiting = searcher.scheduler.time < self._delay or self._must_wait()
        self.share, self.price = 0.0 if is_waiting else self._boost * share, self._run.price

    def run(self, ticks: int) -> int:
        searcher, run, context = self._searcher, self._run, self._run.context
        context.credit, context.searched, context.awaited = self.credit, int(searcher.scheduler.time), ""
        finding = run.step()
        self.credit, self.is_over = context.credit + self.price, run.ended
        while context.remarks:
            searcher.query.post(ROOT, Remark(f"{run.name}: {context.remarks.pop(0)}"))
        if context.log:
            context.log.flush()
        while context.facts:
            self._hand_on(context.facts.pop(0), context.log)
        while context.forms:
            epoch = max(searcher.epoch, context.log.epoch if context.log else 0)
            form = replace(context.forms.pop(0), parent=self._form.number, finder=run.name, epoch=epoch)
            searcher.query.news.forms.append(form)
        if finding and not searcher.solvers.is_interrupted:
            searcher.find(self._form, finding, context.log, run.name)
        self._count()
        return self.price

    def _hand_on(self, facts: IntSpan, log: ProofLog | None) -> None:
        searcher, numbering, keys = self._searcher, self._form.problem.numbering, NO_KEYS
        if log:
            log.derive(fact_clauses(facts), numbering.names)
            keys = log.vouch(fact_clauses(facts), numbering.names) ^ self._form.tags[-1]
        if len(facts):
            shared = np.where(facts < 0, facts, numbering.shared_literals(facts))
            searcher.take_certain(Certain(fact_clauses(shared), searcher.epoch, keys), [shared])
            searcher.port.add_facts(shared, searcher.epoch, keys)

    def _count(self) -> None:
        total, counted = self._searcher.specialists[self._run.name], Counter(self._run.statistics())
        total.update(counted)
        total.subtract(self._counted)
        self._counted = counted

    def interrupt(self) -> None:
        self._run.context.on_interrupt()

    def shed(self) -> None:
        """A specialist makes several copies of its form."""
        if self._form.problem.clauses.nbytes >= LARGE_BYTES:
            self.close()

    def close(self) -> None:
        super().close()
        self._run.close()


def _is_worth_a_look(searcher: Searcher, form: Form) -> bool:
    """In a proof that is kept, the variables that a specialist defines have only one writer."""
    if len(form.problem.xors) or form.evaluation:  # no specialist knows of the matrix
        return False
    plan, words = searcher.query.logs.plan, len(searcher.query.forms[form.parent].problem.clauses)
    is_new = form.is_private or 0 < len(form.problem.clauses) <= _MOST_NEW_WORDS * words
    return form.number == READ or (is_new and not (plan and plan.folder))


def _first_credit(searcher: Searcher, form: Form) -> int:
    """Calls may be many and short, so a growing formula gets this only once it has grown."""
    if searcher.query.increment and form.number == READ:
        if len(form.problem.clauses) <= _CREDITED_GROWTH * searcher.looked_at_words:
            return 0
        searcher.looked_at_words = len(form.problem.clauses)
    return _FIRST_CREDIT


def _suits(name: str, form: Form, policy: Policy | None) -> bool:
    """Only a specialist that needs cubes serves a goal that has no other way. One may need a promising first look."""
    specialist, has_only_cubes = SPECIALISTS[name], policy is not None and (policy.lists_models or policy.only_samples)
    if specialist.needs_cubes:
        return form.number == READ and policy is not None and (policy.chooses or has_only_cubes)
    is_promising = name in form.problem.promising or not specialist.looks_first
    return specialist.goes_on and is_promising and name != form.finder and not has_only_cubes


def specialists_for(searcher: Searcher, form: Form) -> Iterator[Tactic]:
    """Start those that suit the form and that this worker hosts, unless they have started."""
    plan, proof, problem = searcher.plan, searcher.query.logs.plan, form.problem
    names = plan.settings.specialists() if _is_worth_a_look(searcher, form) else ()
    credit = _first_credit(searcher, form)
    for name in names:
        hosts = hosts_of(name, plan.workers)
        hosts = hosts[:1] if proof or not plan.shares else hosts  # in a proof, no specialist rests on another
        is_new = searcher.index in hosts and (name, form.number) not in searcher.started
        if is_new and _suits(name, form, searcher.query.policy):
            searcher.started.add((name, form.number))
            epoch = PREPARING_EPOCH if form.number == READ else form.epoch + 1
            log, must_prove = searcher.new_log(name, epoch, problem.numbering.last_name), bool(proof and proof.folder)
            context = SpecialistContext(
                problem, plan.settings.options, log, must_prove, hosts.index(searcher.index), len(hosts)
            )
            context.seed, context.host, context.share = plan.settings.seed, _HostSearch(searcher, form), _FIRST_SHARE
            yield SpecialistWork(searcher, form, SpecialistRun(name, context), credit)
