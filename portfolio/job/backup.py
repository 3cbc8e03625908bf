"""The last rank prints the answer if the root, which should, is stopped.

Only one of the two can. The backup acts only before the root's `Stop` has come, and says so first.
The root prints only after the backup's reply to that `Stop`, or after a silence in which the backup would have got it.
"""

from portfolio.common.errors import SolverError
from portfolio.common.result import Status
from portfolio.common.settings import Settings
from portfolio.launch import liveness
from portfolio.query.messages import AnswerCopy, Assignment, Takeover
from portfolio.query.model_check import ModelCheck
from portfolio.query.news import Answer
from portfolio.query.outcome import Outcome
from portfolio.query.tasks import Channel
from worker.data.problem import SAT, Problem
from worker.engine.forms import READ


class BackupRoot:
    """Every rank has one for each query, to pass its answers on. Only the last rank's keeps anything."""

    def __init__(self, ranks: int, channel: Channel) -> None:
        self._rank, self._post, runtime = channel
        self._last_rank = ranks - 1
        self._is_appointed = False
        self._check: ModelCheck | None = None
        self._given: Problem | None = None
        self._answer: Answer | None = None
        self._clock = liveness.ListeningClock(runtime.now)  # it runs from the first answer on

    def take(self, assignment: Assignment) -> None:
        self._is_appointed |= assignment.check is not None
        if assignment.check and self._rank == self._last_rank:
            self._check, self._given = assignment.check, assignment.forms[READ].problem

    def pass_on(self, answer: Answer) -> None:
        if self._is_appointed:
            self._post(self._last_rank, AnswerCopy(answer))

    def on_answer_copy(self, copy: AnswerCopy) -> None:
        self._answer = self._answer or copy.answer

    def must_take_over(self, settings: Settings) -> bool:
        """Return whether this rank should print the answer because the root is silent. It prints nothing unchecked."""
        answer = self._answer
        if not (answer and self._check and self._given):
            return False
        self._clock.advance()
        can_check = answer.status == SAT or answer.is_checked or not settings.check
        return can_check and self._clock.now >= liveness.BACKUP_PATIENCE

    def announce(self) -> None:
        for rank in range(self._last_rank):
            self._post(rank, Takeover(self._rank))

    def outcome(self, settings: Settings) -> Outcome:
        answer, outcome = self._answer, Outcome(orderly=False)
        assert answer and self._check and self._given
        outcome.statistics = {"checked": answer.is_checked or answer.status == SAT}
        if answer.status != SAT:
            outcome.status = Status.UNSAT
            if settings.proof:
                outcome.error = SolverError("no proof was written, because rank 0 does not answer")
            return outcome
        assert answer.model is not None
        try:
            outcome.model = self._check.model(self._given, answer.model)
            outcome.status = Status.SAT
        except SolverError as error:
            outcome.error = error
        return outcome
