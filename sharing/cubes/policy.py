"""What each worker does about cubes, under the policy of its query."""

from typing import NamedTuple

from sharing.cubes.messages import Directive, Mode

_HARD_TICKS = 20_000_000  # of all workers together, a third of a second of one core; easier formulas are only raced
_YOUNG_TICKS = 12_000_000  # of one worker; until then, a decision that waits for a whole period is late by a tenth
_SAMPLING_SHARE = 0.03  # of all workers' time
_SAMPLERS_PART = 16  # one in so many workers samples
_RACERS_PART = 16  # one in so many keeps racing while the others split, for its sake and for the clauses it shares
_REPORT_PART = 50  # refuted cubes wait for this part of the work so far, so that siblings go up as one
_MOST_UNREPORTED_TICKS = 200_000_000  # some three seconds, which is all that a checkpoint can miss
_FEW_WORKERS = 128  # whose reports the root takes as they come
_TICKS_PER_REPORT = 600_000  # of the clock, between two reports of any workers; the root takes a tenth of that for one


class Policy(NamedTuple):
    """How the workers of one query use cubes. Unless it says otherwise, they split from the start."""

    workers: int = 1  # on the form that is split
    chooses: bool = False  # between racing and splitting, by the evidence
    only_samples: bool = False
    uses_dilemma: bool = False
    lists_models: bool = False  # a cube is done once its models are listed, which no proof can say
    is_circuit: bool = False
    known_ticks: float = 0.0  # of all cubes, where that is known beforehand
    precision: float | None = None  # a factor; samples are enough once the interval is within it

    def splits(self, worker: int) -> bool:
        return not self.chooses or self.workers < _RACERS_PART or worker % _RACERS_PART != 0

    def sampling_share(self, worker: int) -> float:
        """The part of this worker's time that goes into samples, while there is sampling."""
        if not self.chooses:
            return float(self.only_samples)
        if (self.workers - 1 - worker) % _SAMPLERS_PART:
            return 0.0
        return 1.0 if self.workers >= 2 * _SAMPLERS_PART else _SAMPLING_SHARE * min(self.workers, _SAMPLERS_PART)

    @property
    def sampling_delay(self) -> int:
        """The ticks that each worker races before any samples."""
        return _HARD_TICKS // self.workers if self.chooses else 0

    def report_ticks(self, ticks: int) -> int:
        """Return how long a worker that has done so many ticks keeps its refuted cubes, while it has others to do."""
        for_the_root = _TICKS_PER_REPORT * max(self.workers - _FEW_WORKERS, 0)
        return max(min(ticks // _REPORT_PART, _MOST_UNREPORTED_TICKS), for_the_root)

    def is_urgent(self, directive: Directive, ticks: int) -> bool:
        """Whether rounds should be short, for a worker that has done so many ticks."""
        if directive.mode == Mode.SPLITTING:
            return directive.is_anyone_hungry or ticks < _YOUNG_TICKS
        return not self.only_samples and self.sampling_delay <= ticks + _YOUNG_TICKS // 8 and ticks < _YOUNG_TICKS
