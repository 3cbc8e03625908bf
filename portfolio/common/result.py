"""What `solve` and `estimate` return."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class Status(StrEnum):
    SAT = "SAT"
    UNSAT = "UNSAT"
    UNKNOWN = "UNKNOWN"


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
        """True for SAT alone, as in PySAT's `if solver.solve():`."""
        return self.status == Status.SAT


@dataclass(frozen=True)
class Estimate:
    """Says how long one core would take to refute a formula by cubes. The interval is meant to hold 95 times in 100."""

    status: Status  # UNKNOWN, unless the samples happened to settle the formula
    core_seconds: float  # infinite if the limit came before the first sample
    low: float
    high: float  # infinite if too few samples have finished
    samples: int
    statistics: dict[str, Any]
