"""How much work splitting may have ahead of it, and still be the better bet.

Racing shows no progress, so it cannot be compared with splitting directly. But a race that has not ended after some
work is likely to need as much again. So splitting is worth a small multiple of all work so far.

That multiple follows the race's *dependence*: the share of a conflict's decisions that its learnt clause rests on.
Near 1, the race explores a tree anyway, and cubes take a third of its work. Near a half, each clause serves in many
branches, and cubes, which must learn it again in each, take five to twenty times as much.
"""

from typing import NamedTuple

from worker.engine.worker import Worker

_WORTH = 2.0  # times the work so far, for one worker at the usual dependence
_USUAL_DEPENDENCE = 0.8
_DEPENDENCE_POWER = 4  # steep enough that formulas on which cubes lost fivefold stay in the race
_RACING_LOSS = 0.3  # n racing workers do about the work of n to the power of 1 less this, and splitting ones of n


class RaceShape(NamedTuple):
    """Sums over slices of racing, which can be added on the way up the tree."""

    slices: int = 0
    dependences: float = 0.0

    def joined(self, other: "RaceShape") -> "RaceShape":
        return RaceShape(self.slices + other.slices, self.dependences + other.dependences)

    @property
    def dependence(self) -> float:
        return self.dependences / self.slices if self.slices else _USUAL_DEPENDENCE

    @property
    def promise(self) -> float:
        """How well splitting is likely to do, where 1 is usual."""
        return (self.dependence / _USUAL_DEPENDENCE) ** _DEPENDENCE_POWER

    def worth(self, workers: int, ticks: int) -> float:
        return _WORTH * self.promise * workers**_RACING_LOSS * ticks


def race(worker: Worker, ticks: int, conflict_limit: int) -> tuple[int, RaceShape]:
    """Do one slice of plain search. Returns its status and its shape."""
    counters = worker.counters
    lbds, levels = counters.learnt_lbds, counters.conflict_levels
    status = worker.run(ticks, conflict_limit)
    lbds, levels = counters.learnt_lbds - lbds, counters.conflict_levels - levels
    return status, RaceShape(1, min(lbds / levels, 1.0)) if levels else RaceShape()
