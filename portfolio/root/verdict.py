"""From the workers' answers to the query's outcome."""

from collections.abc import Iterable

from portfolio.common.result import Status
from portfolio.preparation.preparation import Preparation
from portfolio.query.messages import Answer
from portfolio.query.outcome import Outcome
from worker.data.status import SAT, UNKNOWN


class Verdict:
    """Says which answer settles a query."""

    def __init__(self) -> None:
        self.answer: Answer | None = None
        self.round = 0  # in deterministic mode, the round that decided
        self._exhausted: set[int | None] = set()

    def settles(self, answer: Answer, workers: int) -> bool:
        """The first real answer settles the query, and so does the last worker that reaches its limit."""
        self.round = answer.round
        if answer.status != UNKNOWN:
            self.answer = answer
            return True
        self._exhausted.add(answer.worker)
        return bool(answer.round) or len(self._exhausted) == workers

    def has_reached_limit(self, workers: Iterable[int]) -> bool:
        """Return whether those workers have all given up, and there are some."""
        own = set(workers) if self._exhausted else set()
        return bool(own) and own <= self._exhausted

    @property
    def refutes(self) -> bool:
        return self.answer is not None and self.answer.status != SAT

    def fill(self, outcome: Outcome, preparation: Preparation) -> None:
        """A model counts only once it has passed its check."""
        answer = self.answer
        assert answer is not None
        if answer.status == SAT:
            assert answer.model is not None
            outcome.model = preparation.checked_model(answer.model)
            outcome.status = Status.SAT
        else:
            if answer.failed is not None:
                outcome.failed = preparation.failed_assumptions(answer.failed)
            outcome.status = Status.UNSAT
