"""What is asked of a formula: what the workers do, how their results combine, and what a checkpoint keeps of that."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from portfolio.common.errors import InputError, Look
from portfolio.common.settings import Settings
from portfolio.formula.formula import Formula
from portfolio.query.model_check import ModelCheck
from portfolio.query.news import GoalCargo
from portfolio.query.outcome import Observer, Outcome
from portfolio.tactics.scheduler import Tactic
from portfolio.tactics.searcher import Search, Searcher
from portfolio.tactics.trying import Trying
from sharing.cubes.coordinator import Coordinator
from sharing.cubes.policy import Policy
from worker.data.problem import Problem
from worker.engine.forms import Form, FormTree
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.jit.memory import Array
from worker.structures.counts import Statistics

Section = dict[str, Array]  # a goal's own part of a checkpoint


class Goal(ABC):
    """The root has an instance for each query. Workers need only the class."""

    name: ClassVar[str]
    refusals: ClassVar[Mapping[str, str]] = {}  # the settings that make no sense with it, each with the reason
    takes_any_answer: ClassVar[bool] = False  # one model or refutation settles it, whoever finds that and in any form
    has_objective: ClassVar[bool] = False
    measures_proof: ClassVar[bool] = False  # its workers count the bytes that their proof would take
    may_change_lead = True  # what the cubes of one form have given so far would not come again from another's
    is_settled = False  # its results so far end the query, although no worker has answered

    def __init__(self, settings: Settings) -> None:
        for name, reason in self.refusals.items():
            if getattr(settings, name):
                raise InputError(f"--{name} cannot be used to {self.name}: {reason}")
        self.settings = settings
        self.policy: Policy | None = None  # how its workers use cubes, if they do

    @staticmethod
    @abstractmethod
    def tactics_on(searcher: Searcher, search: Search) -> Iterable[Tactic]:
        """Return what a worker does with its solver on a form that it is dealt."""

    @classmethod
    def tactics_for(cls, searcher: Searcher, search: Search) -> Iterable[Tactic]:
        """A form that is tried and not searched has one tactic, whatever the goal."""
        return (Trying(searcher, search),) if search.form.evaluation else cls.tactics_on(searcher, search)

    @staticmethod
    def tactics_beside(searcher: Searcher, form: Form) -> Iterable[Tactic]:
        """Return what else a worker starts on a form, whether or not it searches that."""
        return ()

    def problem_of(self, formula: Formula, assumptions: IntSpan, look: Look) -> tuple[Formula, Problem]:
        """Return the formula with all variables that the query names, and the problem for the workers."""
        return formula.with_variables_of(assumptions), formula.as_problem(assumptions, look)

    def first_look(self, worker: Worker, given: Problem) -> Iterable[GoalCargo]:
        """Let a new worker search the formula as read for a moment, if that suits. It yields its cargo at each step."""
        return ()

    def is_settled_by(self, cargo: Any) -> bool:
        return False

    def fingerprint(self, given: Problem) -> bytes:
        """Return what tells its checkpoints from those of other questions about the same clauses."""
        return self.name.encode() + given.projection.astype("<i4").tobytes()

    def begin(self, forms: FormTree, check: ModelCheck, observer: Observer) -> None:
        """Call this once the formula has been read. The forms are added as they come."""
        self._forms, self._check, self._observer = forms, check, observer

    def settle(self, cargo: Any, cubes: Coordinator | None) -> GoalCargo | None:
        """Take in a round, with its workers' cargo and the cubes as that has left them. Returns the cargo for all."""
        return None

    def figures(self) -> Statistics:
        """Return what it adds to the progress."""
        return {}

    def conclude(self, outcome: Outcome) -> Statistics:
        """Turn the search's outcome into its own. Returns what it adds to the statistics."""
        return {}

    def section(self) -> Section:
        return {}

    def resume(self, section: Section, counts_all_runs: bool) -> None:  # noqa: B027
        """Go on from a checkpoint's section. Its forms are there, and no worker has them yet."""
