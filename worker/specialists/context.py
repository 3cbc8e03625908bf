"""What a specialist is given, and how it reports.

A specialist is a generator function of a `SpecialistContext`. It yields the ticks that its next step will cost,
or that its last one did, and is resumed once it can afford them. No step may take more than linear time, since
limits, signals and saves are seen only between steps. It returns a `Finding`, or None if it has nothing more to do.
"""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from worker.config.options import Value
from worker.data.effort import SearchEffort
from worker.data.problem import Problem
from worker.engine.forms import Form
from worker.engine.proof_log import ProofLog
from worker.jit import ByteSpan, IntSpan

STEP_TICKS = 1_000_000  # of a step that can pause anywhere: about as long as a slice of search
SURE_SHARE = 1000.0  # of a specialist that has only to certify its answer
PROVING_SHARE = 8.0  # of one that writes a proof of it, which the search may still overtake

Result = TypeVar("Result")
Steps = Generator[int, None, Result]


def finished(steps: Steps[Result]) -> Result:
    """Take all steps at once."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def pieces(count: int, ticks: int) -> Iterator[tuple[range, int]]:
    """Cut work on so many items, which costs so many ticks in all, into steps. Each comes with its price."""
    size = max(count * STEP_TICKS // max(ticks, 1), 1)
    for first in range(0, count, size):
        items = range(first, min(first + size, count))
        yield items, ticks * len(items) // count


def freshness(earned_ticks: float, spent_ticks: int) -> float:
    """Return a factor for a share: 1 while its progress has earned all its work, and fading fast after that."""
    return min(earned_ticks / max(spent_ticks, 1), 1.0) ** 2


class Meter:
    """Counts the ticks of a loop in the interpreter, so that it pays as it goes."""

    def __init__(self) -> None:
        self._unpaid = 0

    def spend(self, ticks: int) -> Iterable[int]:
        """Use it as `yield from meter.spend(ticks)`. That pauses whenever a step's worth has been done."""
        self._unpaid += ticks
        if self._unpaid < STEP_TICKS:
            return ()
        due, self._unpaid = self._unpaid, 0
        return (due,)


class Finding(NamedTuple):
    status: int  # SAT or UNSAT
    model: ByteSpan | None = None  # of the problem's variables
    failed: IntSpan | None = None  # the assumptions that a refutation needs
    is_certified: bool = False  # by the specialist's own check, in the place of a proof


class CertificateError(RuntimeError):
    """A specialist's reasoning did not pass its own check, so there is no answer."""


class HostSearch(Protocol):
    """The search beside which a specialist runs. Its variables are here those of the specialist's form."""

    def effort(self) -> SearchEffort:
        """Return its work so far."""

    def new_units(self) -> IntSpan: ...

    def new_facts(self) -> list[IntSpan]:
        """Return those that any specialist has found since the last call."""

    def suggest_phases(self, values: ByteSpan) -> None: ...


@dataclass
class SpecialistContext:
    problem: Problem  # of the form that it looks at
    settings: dict[str, Value]
    log: ProofLog | None = None
    must_prove: bool = False  # a certificate is not enough, since the user wants a proof file
    part: int = 0  # several workers may divide one specialist's work
    parts: int = 1
    seed: int = 0
    host: HostSearch | None = None
    share: float = 0.0  # ticks that it gets for each tick of search; it raises this where it sees promise
    has_answer: bool = False  # and has only to certify or prove it
    credit: float = 0.0  # ticks that it may spend now
    ticks: int = 0
    searched: int = 0  # ticks of its host's search so far
    counters: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)  # for `c` lines
    facts: list[IntSpan] = field(default_factory=list)  # found, and not yet passed on; they follow from the formula
    forms: list[Form] = field(default_factory=list)  # made, and not yet passed on
    awaited: str = ""  # the kind of its form whose refutation it waits for
    is_first_look: bool = False  # before preprocessing, where all that it can spend is its credit
    promising: bool = False  # after a first look: going on beside the search would pay
    on_interrupt: Callable[[], None] = lambda: None  # cuts a long step short, from any thread

    @property
    def is_checked(self) -> bool:
        """Whether a refutation must pass a check as it is found, with no proof to stand in for that."""
        return bool(self.log and self.log.checker) and not self.must_prove

    def note_answer(self, share: float) -> None:
        """Say that it knows its answer. It keeps this share even while the search has its end in sight."""
        self.share, self.has_answer = share, True
