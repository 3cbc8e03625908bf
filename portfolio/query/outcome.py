"""What a query ends with, and who is told of its progress."""

from dataclasses import dataclass, field

from portfolio.common.errors import FailedSave, FullDisk, SolverError
from portfolio.common.result import Status
from portfolio.formula.formula import Formula
from portfolio.formula.model import Model, Notation
from worker.data.objective import Core
from worker.jit import IntSpan
from worker.structures.counts import Statistics


@dataclass
class Outcome:
    """How a query has ended: its answer or its error, and what its caller needs to go on."""

    status: Status = Status.UNKNOWN
    model: Model | None = None
    failed: list[int] = field(default_factory=list)
    statistics: Statistics = field(default_factory=dict)
    error: SolverError | None = None
    is_provisional: bool = False  # the model is the best so far, and a better one may exist
    falsified: list[int] = field(default_factory=list)  # the indices of the soft clauses that it makes false
    cores: tuple[Core, ...] = ()  # of an objective
    has_started: bool = False  # the workers were sent the problem
    is_interrupted: bool = False
    memory_shortage: str = ""  # what the user is told, if that ended the query
    sequence: Formula | None = None  # in place of an answer: the file holds a sequence of queries
    is_printed: bool = False  # as the answers to a sequence are, one by one
    orderly: bool = True  # all ranks took part to the end; if not, only an abort ends the others

    @property
    def is_reported(self) -> bool:
        """Whether it gets an `s` line and statistics, which an error leaves only to a search that has ended well."""
        return not self.error or self.status != Status.UNKNOWN or isinstance(self.error, FailedSave | FullDisk)


class Observer:
    """Hears a query's news. This one ignores them; the command line prints them, and the API calls back."""

    def comment(self, text: str) -> None:
        pass

    def models(self, literals: IntSpan, notation: Notation) -> int:
        """Take models of an enumeration, each a row of signed numbers. Returns how many have reached the user."""
        return len(literals)

    def progress(self, figures: Statistics) -> None:
        """Take the figures behind a progress line."""

    def improved(self, cost: int, model: Model) -> None:
        """Take a model that is better than all before it."""

    def saved(self) -> None:
        """Any thread calls this after it has written a checkpoint."""

    def warning(self, text: str) -> None:
        pass
