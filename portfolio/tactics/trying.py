"""Settling the cubes of a narrow circuit by trying all values of its inputs."""

import math

import numpy as np

from portfolio.tactics.cubes import CubeWork
from portfolio.tactics.listing import most_unsent_bytes
from portfolio.tactics.searcher import Search, Searcher
from sharing.cubes.messages import Listing
from sharing.cubes.tree import Cube
from worker.cubes.splitter import Split
from worker.data.problem import REFUTED, SAT, UNKNOWN
from worker.jit import ByteSpan
from worker.specialists.context import Finding

_CUBE_TICKS = 400_000  # at the most, so that the last cubes end together, and the interpreter's part stays small
_SPLITTING_TICKS = 1500


class Trying(CubeWork):
    """A cube is halved on the next input until it is brief, and then tried whole. Its share of the work is exact."""

    def __init__(self, searcher: Searcher, search: Search) -> None:
        from worker.specialists.exhaustive.trial import Trial  # few runs need it

        super().__init__(searcher, search)
        assert search.form.evaluation
        self._evaluation = search.form.evaluation
        self._policy = self._policy._replace(chooses=False)
        self._most_unsent = most_unsent_bytes(searcher.plan.workers)
        self._most_models = math.ceil(self._most_unsent / self._problem.variables) if self._policy.lists_models else 1
        self._trial = Trial(self._problem, self._evaluation, searcher.plan.settings.check and search.form.is_proved)
        self._pay(self._evaluation.compiling_ticks)

    def _pay(self, ticks: float) -> None:
        self.worker.counters.ticks += math.ceil(ticks)
        self.searcher.specialists["exhaustive"]["ticks"] += math.ceil(ticks)

    def _find_cube(self) -> bool:
        is_waiting = self.searcher.answer or self._pool.unsent_model_bytes >= self._most_unsent
        return not is_waiting and super()._find_cube()

    def _work_on_cube(self, end: int, conflict_limit: int) -> int:
        cube, evaluation = self._cube, self._evaluation
        assert cube is not None
        if self._spent:  # the one surviving lane is with the search
            return self._search_on(cube, end, conflict_limit)
        if evaluation.ticks * cube.share <= _CUBE_TICKS:
            models = self._trial.models(cube.literals, self._most_models + 1)
            self._pay(ticks := math.ceil(evaluation.ticks * cube.share))
            if len(models) <= self._most_models:
                self._spent = ticks
                self._on_tried(cube, models)
                return UNKNOWN
        self._pay(_SPLITTING_TICKS)
        self._go_down(cube, Split(int(evaluation.inputs[len(cube.literals)]), 0.5))
        return UNKNOWN

    def _on_tried(self, cube: Cube, models: ByteSpan) -> None:
        if not len(models):
            self._close(cube, cube)
        elif self._policy.lists_models:
            self._pool.note_listing(Listing(self._generation, models, (cube,), None), [])
            self._cube = None
        elif len(inputs := self._evaluation.inputs) + len(self._evaluation.outputs) < models.shape[1]:
            self.worker.assume(np.append(self._problem.assumptions, inputs + (models[0, inputs >> 1] < 0)))
        else:
            self.searcher.find(self.search.form, Finding(SAT, models[0]), None)

    def _search_on(self, cube: Cube, end: int, conflict_limit: int) -> int:
        status = self.worker.run(end - self.worker.counters.ticks, conflict_limit)
        if status == REFUTED:
            self._close(cube, cube)
        return UNKNOWN if status == REFUTED else status
