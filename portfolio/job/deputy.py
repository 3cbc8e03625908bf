"""The last rank prints the answer if the root, which should, is stopped.

Only one of the two can. The deputy acts only before the root's `Stop` has come, and says so first.
The root prints only after the deputy's reply to that `Stop`, or after a silence in which the deputy would have got it.
"""

from portfolio.errors import SolverError
from portfolio.job import faults
from portfolio.job.messages import AnswerCopy, Takeover
from portfolio.query.messages import Answer, Post
from portfolio.query.model_check import ModelCheck
from portfolio.query.outcome import Outcome
from portfolio.result import Status
from portfolio.settings import Settings
from worker.problem import Problem
from worker.status import SAT


class Deputy:
    """Every rank has one, to pass its answers on. Only the last rank's keeps anything."""

    def __init__(self, rank: int, ranks: int, post: Post) -> None:
        self._rank = rank
        self._last_rank = ranks - 1
        self._post = post
        self._is_appointed = False
        self._check: ModelCheck | None = None
        self._given: Problem | None = None
        self._answer: Answer | None = None
        self._clock = faults.ListeningClock()  # runs from the first answer on

    def on_model_check(self, check: ModelCheck) -> None:
        self._is_appointed = True
        self._check = check if self._rank == self._last_rank else None

    def take(self, given: Problem | None) -> None:
        self._given = given if self._check else None

    def pass_on(self, answer: Answer) -> None:
        if self._is_appointed:
            self._post(self._last_rank, AnswerCopy(answer))

    def on_answer_copy(self, copy: AnswerCopy) -> None:
        self._answer = self._answer or copy.answer

    def stand_down(self) -> None:
        self._check = self._given = None

    def must_take_over(self) -> bool:
        answer = self._answer
        if not (answer and self._check and self._given):
            return False
        self._clock.advance()
        can_check = answer.status != SAT or not answer.is_preprocessed or self._check.back is not None
        return can_check and self._clock.now >= faults.DEPUTY_PATIENCE

    def announce(self) -> None:
        for rank in range(self._last_rank):
            self._post(rank, Takeover(self._rank))

    def outcome(self, settings: Settings) -> Outcome:
        answer, outcome = self._answer, Outcome(orderly=False)
        assert answer and self._check and self._given
        if answer.status != SAT:
            outcome.status = Status.UNSAT
            outcome.error = (
                SolverError("no proof was written, because rank 0 does not answer") if settings.proof else None
            )
            return outcome
        assert answer.model is not None
        try:
            outcome.model = self._check.model(self._given, answer.model, answer.is_preprocessed)
            outcome.status = Status.SAT
        except SolverError as error:
            outcome.error = error
        return outcome
