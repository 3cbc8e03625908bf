"""When the search starts, and on which revision of the formula."""

from dataclasses import replace

from portfolio.common.wording import counted
from portfolio.launch.resources import loaded_bytes
from portfolio.query.messages import Assignment
from portfolio.query.states import RootState
from portfolio.root.context import QueryContext
from portfolio.root.staffing import Staffing
from portfolio.team.table import team_for
from worker.data.problem import no_items
from worker.data.revision import Revision


class Starter:
    """Sends the workers a revision once all ranks are known.

    Where preprocessing takes a while, the other workers start on the formula as read, and load again afterwards.
    """

    def __init__(self, context: QueryContext, staffing: Staffing) -> None:
        self._context = context
        self._staffing = staffing
        self._offer: Revision | None = None
        self._words = 0
        self._start_at = 0.0

    def offer_early(self, revision: Revision) -> None:
        settings = self._context.settings
        if revision.base and settings.option("preprocess") and team_for(settings).can_start_early:
            self.offer(revision, len(revision.base.clauses))
            self._start_at = self._context.now() + float(settings.option("early_start"))

    def offer(self, revision: Revision | None, words: int) -> None:
        self._offer, self._words, self._start_at = revision, words, 0.0

    def step(self, deadline: float) -> None:
        context, revision = self._context, self._offer
        if not revision or not context.roster.is_complete or context.now() < self._start_at:
            return
        self._offer = None
        if context.is_in(RootState.SEARCHING):
            assert revision.base and revision.given
            self._assign(revision._replace(given=replace(revision.given, clauses=no_items())), deadline)
            self._comment(f"moving to the preprocessed formula of {counted(revision.base.variables, 'variable')}")
        elif revision.is_final or context.roster.first_workers(context.settings)[-1] > 1:
            self._start(revision, deadline)

    def _start(self, revision: Revision, deadline: float) -> None:
        context, plan = self._context, self._context.roster.plan
        variables = (revision.base or revision.increment).variables
        size = loaded_bytes(variables, self._words)
        is_first = plan is None
        if not plan:
            assert context.preparation
            plan = context.roster.make_plan(context.settings, size, context.preparation.outlet.plan)
            context.broadcast(plan)
        self._staffing.admit(size if is_first else loaded_bytes(0, len(revision.increment.clauses)), size)
        context.move_to(RootState.SEARCHING)
        context.outcome.has_started = True
        context.statistics.start_search(plan.workers)
        self._assign(revision, deadline)
        if is_first:
            workers = f"{counted(plan.workers, 'worker')} on {counted(plan.ranks, 'rank')}"
            self._comment(f"searching {counted(variables, 'variable')} with {workers}")

    def _assign(self, revision: Revision, deadline: float) -> None:
        context = self._context
        assert context.preparation
        limits, retired = context.preparation.limits(context.statistics.earlier), frozenset(context.roster.retired)
        context.broadcast(Assignment(revision, context.settings.goal, limits, deadline - context.now(), retired))

    def _comment(self, text: str) -> None:
        self._context.comment(f"{self._context.statistics.elapsed():.2f} s: {text}")
