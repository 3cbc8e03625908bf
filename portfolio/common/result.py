"""What `solve`, `estimate` and `minimize` return."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class Status(StrEnum):
    SAT = "SAT"
    UNSAT = "UNSAT"
    UNKNOWN = "UNKNOWN"
    OPTIMUM = "OPTIMUM"


@dataclass(frozen=True)
class Result:
    status: Status
    model: list[int] | None
    """After SAT: one signed integer for each variable, in order."""
    failed: list[int] | None
    """After UNSAT: assumptions that together contradict the formula. Empty if it needs none."""
    statistics: dict[str, Any]
    """The same object that `--stats-json` writes."""

    def __bool__(self) -> bool:
        """True if there is a model, as in PySAT's `if solver.solve():`."""
        return self.status in (Status.SAT, Status.OPTIMUM)


@dataclass(frozen=True)
class Estimate:
    """Says how long one core would take to refute a formula by cubes. The interval holds four times in five."""

    status: Status  # UNKNOWN, unless the samples happened to settle the formula
    core_seconds: float  # infinite if the limit came before the first sample
    low: float
    high: float  # infinite if too few samples have finished
    samples: int
    statistics: dict[str, Any]


@dataclass(frozen=True)
class Minimum:
    """The best model that was found, and how much better one could be."""

    status: Status  # OPTIMUM; SAT if a limit came first; UNSAT if the hard constraints have no model; or UNKNOWN
    model: list[int] | None
    cost: int | None
    lower_bound: int
    falsified: list[int]  # the indices of the soft clauses that the model makes false
    statistics: dict[str, Any]

    @property
    def is_optimal(self) -> bool:
        return self.status == Status.OPTIMUM

    def __bool__(self) -> bool:
        return self.model is not None
