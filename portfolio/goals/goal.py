"""What is asked of a formula: what the workers do, how their results combine, and what a checkpoint keeps of that."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

from portfolio.common.errors import InputError, Look
from portfolio.common.settings import Settings
from portfolio.formula.formula import Formula
from portfolio.formula.model import Model
from portfolio.query.outcome import Observer, Outcome
from portfolio.tactics.cubes import CubeWork
from portfolio.tactics.tactic import Tactic, Workplace
from sharing.cubes.policy import Policy
from worker.data.objective import NO_BOUNDS, Bounds
from worker.data.problem import Problem
from worker.jit import ByteSpan, IntSpan
from worker.jit.memory import Array
from worker.structures.counts import Statistics

Section = dict[str, Array]  # a goal's own part of a checkpoint
ShownModels = Callable[[ByteSpan], IntSpan]  # checks workers' models, and gives their projections in the user's numbers


class Goal(ABC):
    """The root has an instance for each query. Workers need only the class."""

    name: ClassVar[str]
    refusals: ClassVar[Mapping[str, str]] = {}  # the settings that make no sense with it, each with the reason
    takes_any_answer: ClassVar[bool] = False  # one model or refutation settles it, whoever finds that and in any form
    measures_proof: ClassVar[bool] = False  # its workers count the bytes that their proof would take
    goes_with_cubes: ClassVar[bool] = True  # its section is saved as it stood when the cubes were
    needs_last_save: ClassVar[bool] = False  # even once it is settled, or the same command would repeat results

    def __init__(self, settings: Settings) -> None:
        for name, reason in self.refusals.items():
            if getattr(settings, name):
                raise InputError(f"--{name} cannot be used to {self.name}: {reason}")
        self.settings = settings

    @staticmethod
    @abstractmethod
    def policy(settings: Settings, workers: int) -> Policy | None:
        """Return how the workers use cubes, or None if they only race."""

    @staticmethod
    def tactic(workplace: Workplace) -> Tactic:
        """Return what one worker does under that policy."""
        return CubeWork(workplace)

    def problem_of(self, formula: Formula, assumptions: IntSpan, look: Look) -> tuple[Formula, Problem]:
        """Return the formula with all variables that the query names, and the problem for the workers."""
        return formula.with_variables_of(assumptions), formula.as_problem(assumptions, look)

    def begin(self, observer: Observer) -> None:  # noqa: B027
        """Call this once the formula has been read."""

    def take_models(self, found: ByteSpan, shown: ShownModels, observer: Observer) -> None:
        """Take models that workers have listed without ending the query."""
        raise NotImplementedError

    def take_report(self, counters: Statistics) -> None:  # noqa: B027
        """Take the counters that a rank reports now and then."""

    def take_bounds(self, bounds: Bounds, checked: Callable[[ByteSpan], Model], observer: Observer) -> None:
        """Take what the workers have found out about an objective."""
        raise NotImplementedError

    def bounds(self) -> Statistics:
        """Return `cost` and `lower_bound` so far, if it has an objective."""
        return {}

    def saved_bounds(self, section: Section) -> Bounds:
        return NO_BOUNDS

    @property
    def is_settled(self) -> bool:
        """Whether its results so far end the query, although no worker has answered."""
        return False

    def conclude(self, outcome: Outcome) -> Statistics:
        """Turn the search's outcome into its own. Returns what it adds to the statistics."""
        return {}

    def section(self) -> Section:
        return {}

    def resume(self, section: Section, counts_all_runs: bool, observer: Observer) -> None:  # noqa: B027
        """Go on from a checkpoint's section."""
