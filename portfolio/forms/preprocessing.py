"""The specialists' first looks and the preprocessor, which run once for the whole job."""

import threading
from collections.abc import Callable

from portfolio.common.settings import Settings
from portfolio.goals.goal import Goal
from portfolio.query.messages import LastCargo, Remark
from portfolio.query.news import Answer, Writer
from portfolio.query.tasks import Cancelled
from portfolio.store.logs import ProofLogs
from worker.data.problem import PREPARING_EPOCH, UNKNOWN, UNSAT, Problem, no_items
from worker.engine.forms import Form
from worker.engine.preprocess import Preprocessor
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.specialists.context import SpecialistContext
from worker.specialists.run import FirstLook
from worker.specialists.table import SPECIALISTS
from worker.structures.counts import Statistics
from worker.structures.paging import paged

_STEP_COUNTERS = ("ticks", "fixed", "substituted", "congruent", "swept", "eliminated", "subsumed", "added_variables")
_FEW_FACTS = 0.01  # for each variable; the preprocessor's own congruence and sweeping find most of so few
_PREPROCESSOR: Writer = ("preprocessor", 0)


class Preprocessing:
    """Runs those steps on one thread, and keeps their counters. Any thread may cancel."""

    def __init__(self, settings: Settings) -> None:
        self.counters: Statistics = dict.fromkeys(_STEP_COUNTERS, 0)
        self.logs = ProofLogs(None)
        self._settings = settings
        self._is_cancelled = False
        self._step: FirstLook | Worker | None = None
        self._preprocessor: Preprocessor | None = None

    def cancel(self) -> None:
        self._is_cancelled = True
        for step in filter(None, (self._step, self._preprocessor)):
            step.interrupt()

    def raise_if_cancelled(self) -> None:
        if self._is_cancelled:
            raise Cancelled

    def _new_log(self, writer: Writer, epoch: int, given: Problem) -> ProofLog | None:
        log = self.logs.new_log(writer, epoch, given.numbering.last_name)
        if log:
            log.raise_if_cancelled = self.raise_if_cancelled
        return log

    def _refutation(self, log: ProofLog | None, failed: IntSpan, given: Problem) -> Answer:
        if not log:
            return Answer(0, None, UNSAT, None, failed)
        is_checked = log.conclude(failed, given.numbering.names)
        log.finish()
        return Answer(0, None, UNSAT, None, failed, (log.writer, log.epoch), is_checked=is_checked)

    def take_first_looks(self, given: Problem, remark: Callable[[Remark], None]) -> tuple[Answer | None, Problem]:
        """Return an answer if there is one, and the formula with the facts that were found."""
        settings, answer = self._settings, None
        for epoch, name in enumerate(settings.specialists() if settings.option("preprocess") else ()):
            if SPECIALISTS[name].looks_first and not answer:
                writer = f"first look of {name}", 0
                context = SpecialistContext(given, settings.options, self._new_log(writer, epoch, given))
                context.seed = settings.seed
                self._step = look = FirstLook(name, context, float(settings.option("preprocess_effort")))
                self.raise_if_cancelled()
                finding, given = look.run()
                self._step, self.counters[name] = None, look.specialist.statistics()
                if len(given.facts):
                    remark(Remark(f"{name}: a first look found {len(given.facts):,} units and equivalences"))
                if finding and finding.failed is not None:
                    answer = self._refutation(context.log, finding.failed, given)._replace(specialist=name)
                elif finding:
                    answer = Answer(0, None, finding.status, finding.model, specialist=name)
        return answer, given

    def looks_beside(self, given: Problem) -> bool:
        """Whether a large formula's first looks get a core of their own. In a proof, the steps follow one another."""
        settings = self._settings
        has_core = settings.threads != 1 and not settings.deterministic
        return given.is_large and has_core and not self.logs.plan and bool(settings.option("preprocess"))

    def look_and_simplify(
        self, given: Problem, remark: Callable[[Remark], None]
    ) -> tuple[Answer | None, Problem, Form | None]:
        """Simplify during the first looks. That is in vain if they settle the formula, or find many facts."""
        preprocessor = Preprocessor(self._settings.options, None, self._settings.seed)
        results: list[tuple[Answer | None, Form] | Exception] = []

        def simplify(given: Problem, preprocessor: Preprocessor) -> None:
            try:
                results.append(self.simplify(given, preprocessor))
            except Exception as error:
                results.append(error)

        thread = threading.Thread(target=simplify, args=(given, preprocessor), name="preprocessing", daemon=True)
        thread.start()
        is_of_use = False
        try:
            answer, given = self.take_first_looks(given, remark)
            is_of_use = not answer and len(given.facts) < _FEW_FACTS * given.variables
        finally:
            if not is_of_use:
                preprocessor.interrupt()
            thread.join()
        if not is_of_use:
            return answer, given, None
        if isinstance(result := results.pop(), Exception):
            raise result
        return result[0], given, result[1]

    def take_goals_look(self, goal: Goal, given: Problem, tell: Callable[[LastCargo], None]) -> Answer | None:
        """Tell the root what it finds. Returns an end of the query if that settles it."""
        self._step = worker = Worker(self._settings.options, self._settings.seed)
        self.raise_if_cancelled()
        told = None
        for cargo in goal.first_look(worker, given):
            self.raise_if_cancelled()
            if cargo is not told:
                tell(LastCargo(told := cargo))
            self.counters[goal.name] = {"ticks": worker.counters.ticks}
        self._step = None
        return Answer(0, None, UNKNOWN) if told and goal.is_settled_by(told) else None

    def simplify(self, given: Problem, made: Preprocessor | None = None) -> tuple[Answer | None, Form]:
        """Return a refutation if there is one, and the preprocessed form."""
        log = self._new_log(_PREPROCESSOR, PREPARING_EPOCH, given)
        self._preprocessor = preprocessor = made or Preprocessor(self._settings.options, log, self._settings.seed)
        self.raise_if_cancelled()
        status, problem, back = preprocessor.run(given)
        self.raise_if_cancelled()  # what an interrupted preprocessor leaves is of no use
        self.counters.update({name: getattr(preprocessor.counters, name) for name in _STEP_COUNTERS})
        self._preprocessor = None
        del preprocessor, made
        if problem.clauses is not given.clauses:
            problem.clauses = paged(problem.clauses)
        form = Form(
            "preprocessed" if self._settings.option("preprocess") else "read", problem, back, replaces_parent=True
        )
        return self._refutation(log, no_items(), given) if status == UNSAT else None, form
