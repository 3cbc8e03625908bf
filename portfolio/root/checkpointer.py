"""Keeping a query's checkpoint up to date, without ever holding up the search.

The first workers hand in their state between two slices. With a proof, each then moves to a new epoch, and the
parts are joined up to the last of those, with a copy of each saved clause that no later deletion takes away.
"""

from enum import Enum, auto
from functools import partial
from itertools import islice

from portfolio.checkpoint.store import CheckpointStore, Snapshot
from portfolio.common.errors import FailedSave, SolverError
from portfolio.goals.goal import Section
from portfolio.proof.join import ProofJoin, ProofPiece, ProofRequest
from portfolio.query.messages import ROOT, Remark, Saved, SavedCubes, SaveRequest
from portfolio.query.states import StateMachine
from portfolio.query.tasks import BackgroundTask
from portfolio.root.context import QueryContext

_SAVERS = 8  # workers whose state goes into a checkpoint; the others know much the same, since they all share
_FIRST_SECONDS = 10.0  # until the first checkpoint; the gaps then double up to `checkpoint_interval`
_GATHERING_SECONDS = 10.0  # after which a checkpoint goes without the workers that have not answered
_PAUSE_PER_WRITE = 10  # a gap is at least so many times as long as the last checkpoint took to write


class SavingState(Enum):
    UNREADY = auto()  # there is no preprocessed formula yet, or no checkpoint is wanted
    RESTING = auto()
    GATHERING = auto()
    WRITING = auto()


_TRANSITIONS = {
    SavingState.UNREADY: {SavingState.RESTING},
    SavingState.RESTING: {SavingState.GATHERING, SavingState.WRITING},
    SavingState.GATHERING: {SavingState.GATHERING, SavingState.WRITING},
    SavingState.WRITING: {SavingState.RESTING, SavingState.WRITING},
}


class Checkpointer(StateMachine[SavingState]):
    """Asks the workers for their state from time to time and after the search, and has it written."""

    def __init__(self, context: QueryContext) -> None:
        super().__init__(SavingState.UNREADY, _TRANSITIONS)
        self._context = context
        self._latest: dict[int, Saved] = {}
        self._cubes: SavedCubes | None = None
        self._section: Section | None = None
        self._fresh: set[int] = set()  # the workers that have answered the latest request
        self._gap = _FIRST_SECONDS
        self._since = 0.0  # when the current state began
        self._task: BackgroundTask | None = None
        self.join: ProofJoin | None = None
        self.has_saved_last = False

    @property
    def is_writing(self) -> bool:
        return self._task is not None and not self._task.done

    def _enter(self, state: SavingState) -> None:
        self.move_to(state)
        self._since = self._context.now()

    def on_saved(self, saved: Saved) -> None:
        """A worker that takes a retired one's place replaces its state too."""
        self._latest.pop(saved.worker, None)
        self._latest = dict([*self._latest.items(), (saved.worker, saved)][-_SAVERS:])
        self._fresh.add(saved.worker)

    def on_saved_cubes(self, saved: SavedCubes) -> None:
        """The models that these cubes count as listed are those that the goal has now."""
        assert self._context.preparation
        self._cubes, self._section = saved, self._context.preparation.goal.section()

    def on_proof_piece(self, piece: ProofPiece) -> None:
        if self.join:
            self.join.receive(piece)

    @property
    def has_store(self) -> bool:
        return self._context.preparation is not None and self._context.preparation.store is not None

    @property
    def savers(self) -> frozenset[int]:
        """The workers whose state goes into the next checkpoint."""
        roster = self._context.roster
        working = (
            worker for worker in range(roster.plan.workers if roster.plan else 0) if worker not in roster.retired
        )
        return frozenset(islice(working, _SAVERS))

    def step(self) -> None:
        """Call this while the search runs."""
        waited, interval = (
            self._context.now() - self._since,
            float(self._context.settings.option("checkpoint_interval")),
        )
        if self.is_in(SavingState.UNREADY) and self.has_store:
            self._gap = min(self._gap, interval)
            self._enter(SavingState.RESTING)
        elif self.is_in(SavingState.RESTING) and waited >= self._gap:
            self._ask()
        elif self.is_in(SavingState.GATHERING):
            if self._fresh >= self.savers or (self._fresh and waited >= _GATHERING_SECONDS):
                self._write(is_last=False)
            elif waited >= _GATHERING_SECONDS:
                self._ask_again()
        elif self.is_in(SavingState.WRITING) and not self.is_writing:
            self._gap = max(min(2 * self._gap, interval), _PAUSE_PER_WRITE * waited)
            self._enter(SavingState.RESTING)

    def _ask(self) -> None:
        plan = self._context.roster.plan
        assert plan
        self._enter(SavingState.GATHERING)
        self._fresh.clear()
        for rank in sorted({ROOT, *map(plan.rank_of, self.savers)}):
            self._context.post(rank, SaveRequest(self.savers))

    def _ask_again(self) -> None:
        if self._context.statistics.reports:  # otherwise the progress lines say that the ranks are compiling
            self._context.statistics.warn(f"the checkpoint is late: no worker has answered in {_GATHERING_SECONDS:g} s")
        self._ask()

    def cancel(self) -> None:
        if self.join:
            self.join.cancel()

    def write_last(self) -> None:
        """Call this once the workers have stopped. If there is nothing to write, the user is told why."""
        context = self._context
        if not self.has_store:
            context.statistics.warn("nothing was saved to the checkpoint, because preprocessing had not ended")
        elif context.settings.logs_proof and not context.outcome.orderly:
            context.outcome.error = FailedSave("a rank's part of the proof is missing")
        else:
            if self.is_in(SavingState.UNREADY):
                self._enter(SavingState.RESTING)
            self._write(is_last=True)

    def _write(self, is_last: bool) -> None:
        context, preparation, plan = self._context, self._context.preparation, self._context.roster.plan
        assert preparation and preparation.store
        store, effort = preparation.store, context.statistics.effort(plan.workers if plan else 1)
        section = preparation.goal.section() if self._section is None else self._section
        snapshot = Snapshot(list(self._latest.values()), self._cubes, effort, section)
        self._enter(SavingState.WRITING)
        if context.settings.logs_proof:
            request = ProofRequest(None, store.last_epoch(snapshot))
            ranks = range(context.roster.ranks if plan else 0)
            self.join = ProofJoin(request, preparation.finished_logs, ranks, context.channel)
        work = partial(self._write_last if is_last else self._write_or_warn, store, snapshot)
        self._task = BackgroundTask("saving", work, context.channel, is_brief=self.join is None)

    def _write_last(self, store: CheckpointStore, snapshot: Snapshot) -> None:
        """Whatever this raises reaches the root as a failure, and ends the run with an error."""
        self._context.post(ROOT, store.write(snapshot, self.join))
        self.has_saved_last = True

    def _write_or_warn(self, store: CheckpointStore, snapshot: Snapshot) -> None:
        try:
            remark = store.write(snapshot, self.join)
        except (SolverError, MemoryError) as error:
            self.cancel()
            remark = Remark(f"the checkpoint was not saved: {str(error) or 'out of memory'}", is_warning=True)
        self._context.post(ROOT, remark)
