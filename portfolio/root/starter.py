"""When the search starts, and on which form of the formula."""

import math
from dataclasses import replace

from portfolio.common.wording import counted
from portfolio.launch.resources import loaded_bytes
from portfolio.query.increment import IncrementalCall
from portfolio.query.messages import NO_EFFORT, Assignment, Budget, Extension, Plan, WholeFormula
from portfolio.query.states import RootState
from portfolio.root.context import QueryContext
from portfolio.root.memory_monitor import MemoryMonitor
from portfolio.team.table import team_for
from worker.data.problem import Problem, no_items


class Starter:
    """Where preprocessing takes a while, the other workers start on the formula as read, and load again afterwards."""

    def __init__(self, context: QueryContext, monitor: MemoryMonitor) -> None:
        self._context = context
        self._monitor = monitor
        self._offer: WholeFormula | IncrementalCall | None = None
        self._start_at = 0.0

    def offer_as_read(self, given: Problem) -> None:
        settings = self._context.settings
        if settings.option("preprocess") and team_for(settings).can_start_early:
            self._offer = WholeFormula(given, given, is_final=False)
            self._start_at = self._context.now() + float(settings.option("early_start"))

    def offer(self, final: WholeFormula | IncrementalCall | None) -> None:
        self._offer, self._start_at = final, 0.0

    def step(self, deadline: float) -> None:
        context, offer = self._context, self._offer
        if not offer or not context.roster.is_complete or context.now() < self._start_at:
            return
        self._offer = None
        if isinstance(offer, IncrementalCall):
            self._extend(offer, deadline)
        elif context.is_in(RootState.SEARCHING):
            self._load_again(offer, deadline)
        elif offer.is_final or context.roster.first_workers(context.settings)[-1] > 1:
            self._load(offer, deadline)

    def _load(self, formula: WholeFormula, deadline: float) -> None:
        problem = formula.problem
        size = loaded_bytes(problem.variables, len(problem.clauses))
        plan = self._plan(size)
        self._monitor.admit(size, math.inf)
        self._start(formula, deadline)
        workers = f"{counted(plan.workers, 'worker')} on {counted(plan.ranks, 'rank')}"
        self._comment(f"searching {counted(problem.variables, 'variable')} with {workers}")

    def _load_again(self, formula: WholeFormula, deadline: float) -> None:
        """The ranks have the clauses as read already."""
        assert formula.given
        self._assign(formula._replace(given=replace(formula.given, clauses=no_items())), deadline)
        self._comment(f"moving to the preprocessed formula of {counted(formula.problem.variables, 'variable')}")

    def _extend(self, call: IncrementalCall, deadline: float) -> None:
        variables, is_first = call.increment.variables, self._context.roster.plan is None
        whole_size = loaded_bytes(variables, call.words)
        self._plan(whole_size)
        revived = self._monitor.admit(loaded_bytes(variables * is_first, len(call.increment.clauses)), whole_size)
        whole = call.whole_formula() if revived else None
        self._start(Extension(call.increment, call.assumptions, revived, whole), deadline)

    def _plan(self, size: int) -> Plan:
        context, plan = self._context, self._context.roster.plan
        if not plan:
            plan = context.roster.make_plan(context.settings, size, context.outputs.proof_folder)
            context.broadcast(plan)
        return plan

    def _start(self, formula: WholeFormula | Extension, deadline: float) -> None:
        self._context.move_to(RootState.SEARCHING)
        self._context.outcome.has_started = True
        self._context.statistics.start_search()
        self._assign(formula, deadline)

    def _assign(self, formula: WholeFormula | Extension, deadline: float) -> None:
        context = self._context
        seconds_left, retired = deadline - context.now(), frozenset(context.roster.retired)
        spent = context.statistics.earlier if context.preparation and context.preparation.owns_checkpoint else NO_EFFORT
        context.broadcast(Assignment(formula, Budget.of(context.settings, spent), seconds_left, retired))

    def _comment(self, text: str) -> None:
        self._context.comment(f"{self._context.statistics.elapsed():.2f} s: {text}")
