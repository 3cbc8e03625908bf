"""Keeping a query's checkpoint up to date, without ever holding up the search.

A few workers hand in their state between two slices. With a store, each then moves to a new epoch, and all
ranks seal their parts through the last of those.
"""

import os
from contextlib import suppress
from enum import Enum, auto
from functools import partial

from portfolio.common.errors import Restart, SolverError
from portfolio.query.messages import ROOT, Remark, Saved, SaveRequest
from portfolio.query.news import NO_FORM
from portfolio.query.states import StateMachine
from portfolio.query.tasks import BackgroundTask
from portfolio.root.context import QueryContext
from portfolio.root.steering import Steering
from portfolio.store.checkpoint import CheckpointStore, Snapshot
from portfolio.store.manifest import Manifest

_SAVERS = 8  # workers whose state goes into a checkpoint; the others know much the same, since they all share
_LEAST_SECONDS = 10.0  # between two checkpoints, unless `checkpoint_interval` is less
_GATHERING_SECONDS = 10.0  # after which a checkpoint goes without the workers that have not answered
_USUAL_GAP, _LEAST_GAP = 50, 10  # times what the last checkpoint took; only the second may pass `checkpoint_interval`


class SavingState(Enum):
    UNREADY = auto()  # there is no preprocessed formula yet, or no checkpoint is wanted
    RESTING = auto()
    GATHERING = auto()
    SEALING = auto()
    WRITING = auto()


_TRANSITIONS = {
    SavingState.UNREADY: {SavingState.RESTING},
    SavingState.RESTING: {SavingState.GATHERING, SavingState.SEALING},
    SavingState.GATHERING: {SavingState.GATHERING, SavingState.SEALING},
    SavingState.SEALING: {SavingState.SEALING, SavingState.WRITING},
    SavingState.WRITING: {SavingState.RESTING, SavingState.SEALING},
}


class Checkpointer(StateMachine[SavingState]):
    """Asks the workers for their state from time to time and after the search, and has it written."""

    def __init__(self, context: QueryContext, steering: Steering) -> None:
        super().__init__(SavingState.UNREADY, _TRANSITIONS)
        self._context = context
        self._latest: dict[int, Saved] = {}
        self._steering = steering
        self._fresh: set[int] = set()  # the workers that have answered the latest request
        self._gap = _LEAST_SECONDS
        self._since = 0.0  # when the current state began
        self._task: BackgroundTask | None = None
        self._snapshot: Snapshot | None = None  # that waits for the ranks' seals
        self._is_last = False
        self._sealed_from = 0.0
        self.length = 0  # of the latest checkpoint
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

    @property
    def has_store(self) -> bool:
        preparation = self._context.preparation
        return preparation is not None and preparation.store is not None and self._steering.dealer.base != NO_FORM

    @property
    def savers(self) -> frozenset[int]:
        """The workers whose state goes into the next checkpoint. They are spread evenly, and so over the forms."""
        working = list(self._context.roster.working())
        return frozenset(working[turn * (len(working) - 1) // (_SAVERS - 1)] for turn in range(_SAVERS) if working)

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
                self._seal(is_last=False)
            elif waited >= _GATHERING_SECONDS:
                self._ask_again()
        elif self.is_in(SavingState.SEALING):
            self.write_if_sealed()
        elif self.is_in(SavingState.WRITING) and not self.is_writing:
            cost = self._context.now() - self._sealed_from
            self._gap = max(min(max(_USUAL_GAP * cost, _LEAST_SECONDS), interval), _LEAST_GAP * cost)
            self._enter(SavingState.RESTING)

    def _ask(self) -> None:
        plan = self._context.roster.plan
        assert plan
        self._enter(SavingState.GATHERING)
        self._fresh.clear()
        for rank in sorted(set(map(plan.rank_of, self.savers))):
            self._context.post(rank, SaveRequest(self.savers))

    def _ask_again(self) -> None:
        if self._context.statistics.reports:  # otherwise the progress lines say that the ranks are compiling
            self._context.statistics.warn(f"the checkpoint is late: no worker has answered in {_GATHERING_SECONDS:g} s")
        self._ask()

    def write_last(self) -> None:
        """Call this once the workers have stopped. If there is nothing to write, the user is told why."""
        context = self._context
        if not self.has_store:
            context.statistics.warn("nothing was saved to the checkpoint, because preprocessing had not ended")
        elif context.proof and not context.outcome.orderly:
            context.outcome.error = Restart("a rank's part of the proof is missing")
        else:
            if self.is_in(SavingState.UNREADY):
                self._enter(SavingState.RESTING)
            self._seal(is_last=True)

    def _seal(self, is_last: bool) -> None:
        """The cubes and the goal's section are taken in one moment, so the models that count as listed agree."""
        context, steering, plan = self._context, self._steering, self._context.roster.plan
        effort, shares = context.statistics.effort(plan.workers if plan else 1), steering.dealer.shares
        saved, forms = list(self._latest.values()), steering.forms[1:]
        self._snapshot = Snapshot(saved, forms, shares, *steering.saved_cubes(), effort, context.goal.section())
        self._is_last = is_last
        self._enter(SavingState.SEALING)
        self._sealed_from = context.now()
        if context.proof:
            context.seal_through(self._snapshot.last_epoch)
        self.write_if_sealed()

    @property
    def unsealed(self) -> set[int]:
        """The ranks that a save waits for."""
        sealing = self._context.sealing
        return sealing.unfinished if sealing and self.is_in(SavingState.SEALING) else set()

    def write_if_sealed(self) -> None:
        context, preparation, manifest = self._context, self._context.preparation, None
        if not self.is_in(SavingState.SEALING) or self.unsealed:
            return
        assert preparation and preparation.store and self._snapshot
        if context.proof and context.sealing:
            manifest = context.proof.with_run(context.sealing.epoch, context.sealing.parts)
        self._enter(SavingState.WRITING)
        work = partial(
            self._write_last if self._is_last else self._write_or_warn, preparation.store, self._snapshot, manifest
        )
        self._task, self._snapshot = BackgroundTask("saving", work, context.channel, is_brief=True), None

    def _write(self, store: CheckpointStore, snapshot: Snapshot, manifest: Manifest | None) -> Remark:
        remark = store.write(snapshot, manifest)
        if self._context.proof:
            self._context.proof.is_listed = True
        self._context.statistics.observer.saved()
        with suppress(OSError):
            self.length = os.path.getsize(str(self._context.settings.checkpoint))
        return remark

    def _write_last(self, store: CheckpointStore, snapshot: Snapshot, manifest: Manifest | None) -> None:
        """Whatever this raises reaches the root as a failure, and ends the run with an error."""
        self._context.post(ROOT, self._write(store, snapshot, manifest))
        self.has_saved_last = True

    def _write_or_warn(self, store: CheckpointStore, snapshot: Snapshot, manifest: Manifest | None) -> None:
        try:
            remark = self._write(store, snapshot, manifest)
        except (SolverError, MemoryError) as error:
            remark = Remark(f"the checkpoint was not saved: {str(error) or 'out of memory'}", is_warning=True)
        self._context.post(ROOT, remark)
