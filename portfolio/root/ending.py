"""The root's work after the search: stop the ranks, check the model, finish the proof or save, write the statistics."""

import math
from collections.abc import Callable

from portfolio.common.errors import FailedCheck, FailedSave, FullDisk, Restart, SolverError
from portfolio.common.result import Status
from portfolio.query.messages import ROOT, CheckReply, Failure, MemoryShort, Stop
from portfolio.query.states import RootState
from portfolio.query.statistics import statistics_table, write_statistics
from portfolio.query.tasks import BackgroundTask
from portfolio.root.certifier import Certifier
from portfolio.root.checkpointer import Checkpointer
from portfolio.root.context import QueryContext

_DISK_PATIENCE = 5  # times the grace, where a rank must read its disk or list its clauses
_TREE_GRACE = 0.25  # of the grace, after which a rank that has not stopped is told directly


class Ending:
    """Takes a query from the end of its search to its outcome."""

    def __init__(self, context: QueryContext, checkpointer: Checkpointer) -> None:
        self._context = context
        self._outcome = context.outcome
        self._checkpointer = checkpointer
        self._deadline = math.inf  # after a signal, of whatever is left to do
        self._stop: Stop | None = None  # while it may have to be sent again
        self._remind_at = self._give_up_at = math.inf
        self._unstopped = list(range(context.roster.ranks))
        self._task: BackgroundTask | None = None  # that the current state waits for
        self._certifier: Certifier | None = None
        self._suspend_at = math.inf  # when work on the proof is left to the next run
        self.shortage: FullDisk | None = None  # that has ended the search

    @property
    def _needs_proof(self) -> bool:
        """A specialist's certificate needs none, and is given only where no proof file is wanted."""
        verdict = self._context.verdict
        has_proof = verdict.refutes and verdict.answer is not None and verdict.answer.proof_end is not None
        return self._context.proof is not None and has_proof and not self._outcome.error

    @property
    def _needs_saving(self) -> bool:
        context = self._context
        if not context.settings.checkpoint or self._outcome.error or not context.preparation:
            return False
        return not context.verdict.answer

    @property
    def _patience(self) -> float:
        return self._context.settings.grace * (_DISK_PATIENCE if self._needs_proof or self._needs_saving else 1)

    @property
    def silence(self) -> float:
        """The seconds after which a rank counts as silent. That is sooner once the root waits for the ranks."""
        return self._stop.patience if self._stop else float(self._context.settings.option("silence"))

    def _start_task(self, name: str, work: Callable[[], None], is_brief: bool) -> None:
        self._task = BackgroundTask(name, work, self._context.channel, is_brief)

    def begin(self, deadline: float) -> None:
        """The time limit holds for the work on a proof only with a checkpoint, or where that is all the work."""
        context, verdict, preparation = self._context, self._context.verdict, self._context.preparation
        context.move_to(RootState.STOPPING)
        self._suspend_at = (
            deadline if context.settings.checkpoint or (context.proof and context.proof.is_users) else math.inf
        )
        if preparation:
            preparation.cancel()
        if preparation and verdict.answer:
            self._start_task("checking", lambda: verdict.fill(self._outcome, preparation), is_brief=True)
        must_wait = (
            self._needs_proof or self._needs_saving or context.settings.dump_stability or context.roster.has_caller
        )
        savers = self._checkpointer.savers if self._needs_saving else frozenset()
        self._stop = Stop(verdict.round, must_wait, savers, self._patience)
        self._give_up_at = context.now() + self._patience
        self._remind_at = context.now() + _TREE_GRACE * context.settings.grace
        context.announce(self._stop)

    def cancel(self) -> None:
        """End whatever waits for the ranks' proof parts."""
        if self._certifier:
            self._certifier.cancel()

    def on_check_reply(self, message: CheckReply) -> None:
        if self._certifier:
            self._certifier.receive(message)

    def on_memory_short(self, shortage: MemoryShort) -> None:
        certifier, outcome = self._certifier, self._outcome
        if certifier and self._task and not outcome.memory_shortage and not certifier.relieve(shortage):
            outcome.memory_shortage = f"out of memory in the work on the proof: {shortage.description}"
            self._context.statistics.warn(outcome.memory_shortage)
            if certifier.can_go_on_later:
                certifier.cancel(waits=True)
            else:
                self._fail(SolverError(outcome.memory_shortage))

    def on_failure(self, failure: Failure) -> None:
        """After an answer, a rank's failure matters only if the proof needs that rank."""
        if (
            self._needs_proof
            or isinstance(failure.error, FailedCheck)
            or (self._task and self._task.name == failure.task)
        ):
            self._fail(failure.error)
        elif (self._context.is_in(RootState.STOPPING) and self._needs_saving and not failure.is_out_of_memory) or (
            self._context.is_in(RootState.SAVING) and not self._checkpointer.has_saved_last
        ):
            self._fail(FailedSave(failure.error))

    def on_interruption(self) -> None:
        self._deadline = min(self._deadline, self._context.now() + self._patience)
        self._suspend_at = min(self._suspend_at, self._context.now() + self._context.settings.grace)

    def _fail(self, error: SolverError) -> None:
        self._outcome.error = self._outcome.error or error
        self.cancel()

    def _awaited_ranks(self) -> list[int]:
        context = self._context
        if context.is_in(RootState.STOPPING) and self._outcome.orderly:
            self._unstopped = [rank for rank in self._unstopped if not context.statistics.is_final(rank)]
            return self._unstopped
        if self._outcome.error:
            return []
        if context.is_in(RootState.SAVING):
            return sorted(self._checkpointer.unsealed)
        return sorted(self._certifier.unfinished) if self._certifier and context.is_in(RootState.CERTIFYING) else []

    def step(self) -> None:
        context, now = self._context, self._context.now()
        if context.is_in(RootState.DONE):
            return
        if now >= self._remind_at:
            self._remind_at = math.inf
            for rank in range(context.roster.ranks):
                if not context.statistics.is_final(rank):
                    context.post(rank, self._stop)
        self._go_on_with_proof(now)
        awaited = self._awaited_ranks()
        is_busy = self._task is not None and not self._task.done
        is_checking = is_busy and context.is_in(RootState.STOPPING)
        if now >= self._give_up_at and (silent := sorted(context.roster.absent.intersection(awaited) - {ROOT})):
            self._give_up_on(silent)
        elif is_checking or self._checkpointer.is_writing:  # no signal cuts these short
            return
        elif not awaited and not is_busy:
            self._advance()
        elif now >= self._deadline:
            self._cut_short()

    def _go_on_with_proof(self, now: float) -> None:
        certifier = self._certifier
        if self._outcome.error:
            return
        if self._context.is_in(RootState.SAVING):
            self._checkpointer.write_if_sealed()
        elif certifier and self._context.is_in(RootState.CERTIFYING):
            if not self._task and not certifier.unfinished:
                self._start_task("certifying", certifier.run, is_brief=False)
            elif now >= self._suspend_at and certifier.can_go_on_later:
                certifier.cancel(waits=True)

    def _give_up_on(self, ranks: list[int]) -> None:
        who = self._context.roster.named(ranks)
        self._context.statistics.warn(f"{who} did not answer within {self._patience:g} s; aborting the job")
        self._outcome.orderly = False
        if self._context.is_in(RootState.SAVING):
            self._fail(Restart(f"{who} did not seal its part of the proof"))
        self.cancel()
        if self._needs_proof and (
            self._context.settings.checkpoint or (self._certifier and self._certifier.can_go_on_later)
        ):
            self._fail(Restart(f"the proof is not whole without {who}"))
        elif self._needs_proof:
            done = "written" if self._context.settings.proof else "checked"
            self._fail(SolverError(f"no proof was {done}, because {who} did not send its part"))

    def _cut_short(self) -> None:
        """A signal came a while ago, and the state has not ended by itself."""
        is_reporting = self._context.is_in(RootState.REPORTING)
        if self._certifier and self._certifier.can_go_on_later and not is_reporting:
            self.cancel()
        elif self._context.is_in(RootState.SAVING):
            self._fail(FailedSave("interrupted before the proof was sealed"))
        elif is_reporting or self._needs_proof:
            what = "the statistics were" if is_reporting else "the proof was"
            self._fail(SolverError(f"interrupted before {what} whole"))
        self._deadline = self._context.now() + self._patience
        self._advance()

    def _advance(self) -> None:
        context = self._context
        self._task = None
        if context.is_in(RootState.STOPPING) and self._needs_proof:
            self._certify()
        elif context.is_in(RootState.STOPPING) and self._needs_saving:
            context.move_to(RootState.SAVING)
            self._checkpointer.write_last()
        elif context.is_in(RootState.REPORTING):
            context.move_to(RootState.DONE)
        else:
            self._report()

    def _certify(self) -> None:
        context = self._context
        context.move_to(RootState.CERTIFYING)
        assert context.proof
        if context.settings.writes_lrat:
            context.comment(f"{context.statistics.elapsed():7.1f} s  checking the refutation")
        self._certifier = Certifier(context, context.proof)

    def _note_check(self) -> None:
        """With `--check`, or after a check has failed, a refutation counts only if it has passed."""
        context, outcome, answer, certifier = (
            self._context,
            self._outcome,
            self._context.verdict.answer,
            self._certifier,
        )
        has_passed = certifier.is_checked if certifier else answer is not None and answer.is_checked
        is_checked = outcome.status == Status.SAT or (has_passed and not isinstance(outcome.error, FailedCheck))
        is_doubted = context.settings.check or isinstance(outcome.error, FailedCheck)
        if certifier and not certifier.is_done and not outcome.error:
            context.statistics.warn(
                "the work on the proof is saved; the same command goes on with it, and does not search"
            )
            outcome.status = Status.UNKNOWN
        elif outcome.status == Status.UNSAT and is_doubted and not is_checked:
            outcome.status, outcome.error = Status.UNKNOWN, outcome.error or FailedCheck("no checker has seen it")
        context.statistics.notes["checked"] = is_checked

    def _report(self) -> None:
        context, outcome, file = self._context, self._outcome, self._context.outputs.statistics
        context.move_to(RootState.REPORTING)
        self._deadline = max(self._deadline, context.now() + context.settings.grace)
        context.statistics.notes["retired"] = sorted(context.roster.retired)
        self._note_check()
        outcome.error = outcome.error or self.shortage
        outcome.status = Status.UNKNOWN if isinstance(outcome.error, Restart) else outcome.status
        if context.preparation:
            context.statistics.notes |= context.goal.conclude(outcome)
        first_workers = context.roster.first_workers(context.settings)
        outcome.statistics = context.statistics.summary(outcome, context.settings, first_workers, context.verdict.round)
        for line in statistics_table(outcome.statistics) if context.settings.verbose else ():
            context.comment(line)
        if file and outcome.is_reported:
            self._start_task("writing statistics", lambda: write_statistics(file, outcome.statistics), is_brief=True)
        else:
            context.move_to(RootState.DONE)
