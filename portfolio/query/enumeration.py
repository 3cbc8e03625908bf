"""The models of an enumeration on their way out: checked against the clauses as read, projected, and counted."""

import numpy as np

from portfolio.query.outcome import Observer
from portfolio.query.preparation import FormulaPreparation
from worker.jit import ByteSpan


class ModelStream:
    def __init__(self, preparation: FormulaPreparation, observer: Observer, most: float) -> None:
        self.count = 0
        self._preparation = preparation
        self._observer = observer
        self._most = most

    @property
    def is_full(self) -> bool:
        return self.count >= self._most

    def pass_on(self, found: ByteSpan) -> None:
        given, found = self._preparation.given, found[: int(min(len(found), self._most - self.count))]
        models, projected = self._preparation.model_check().models(given, found), given.frozen >> 1
        self._observer.models(models[:, projected] * given.numbering.names[projected].astype(np.int32))
        self.count += len(found)
