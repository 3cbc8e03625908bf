"""What a specialist is given, and how it reports.

A specialist is a generator function of a `Case`. It yields the ticks that its next step will cost,
and is resumed once it can afford them. It returns a `Finding`, or None if it has nothing more to do.
"""

from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from worker.jit import ByteSpan, IntSpan
from worker.options import Value
from worker.problem import Problem
from worker.proof_log import ProofLog

STEP_TICKS = 1_000_000  # of a step that can pause anywhere: about as long as a slice of search
Result = TypeVar("Result")
Steps = Generator[int, None, Result]


class Finding(NamedTuple):
    status: int  # SAT or UNSAT
    model: ByteSpan | None = None  # of the problem's variables
    failed: IntSpan | None = None  # the assumptions that a refutation needs


class CertificateError(RuntimeError):
    """A specialist's reasoning did not pass its own check, so there is no answer."""


@dataclass
class Case:
    problem: Problem  # the formula as read
    settings: dict[str, Value]
    log: ProofLog | None = None  # it must never delete an input clause
    part: int = 0  # several workers may divide one specialist's work
    parts: int = 1
    share: float = 0.0  # ticks that it gets for each tick of search; it raises this where it sees promise
    credit: float = 0.0  # ticks that it may spend now
    ticks: int = 0
    searched: int = 0  # ticks of its host's search so far
    counters: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)  # for `c` lines
    facts: list[IntSpan] = field(default_factory=list)  # found, and not yet passed on; they follow from the formula
    heard: list[IntSpan] = field(default_factory=list)  # facts that others found
    is_first_look: bool = False  # before preprocessing, where all that it can spend is its credit
    promising: bool = False  # after a first look: going on beside the search would pay
    on_interrupt: Callable[[], None] = lambda: None  # cuts a long step short, from any thread
