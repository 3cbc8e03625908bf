"""The cubes that one worker holds, and what it has to tell the root.

The worker's own thread takes cubes out and puts results in. Any thread may make an offer and deliver a deal.
"""

import random
import threading
from collections import deque
from collections.abc import Iterable

from sharing.cubes.estimate import NO_SAMPLES, RaceShape, Samples
from sharing.cubes.messages import CubeTerm, Deal, Directive, Listing, Offer
from sharing.cubes.tree import Cube, heaviest_first
from worker.engine.proof_log import Vouched

_STALLED_ROUNDS = 200  # without a step, after which the others do not wait for this worker's cube
_SHUFFLED_SHARE = 1 / 500  # smaller cubes are taken depth first, since neighbours reuse each other's learnt clauses


class CubePool:
    """Holds one worker's cubes in one term."""

    def __init__(self, term: CubeTerm = (0, 0)) -> None:
        self._random = random.Random(0)
        self._lock = threading.Lock()
        self._waiting: list[Cube] = []  # the next is last
        self._report = Offer()
        self._is_open = False  # the worker can take cubes
        self._has_cube_in_hand = self._lends_all = False
        self._offers_since_step = 0
        self.directive = Directive(term)
        self.news: deque[Directive] = deque()  # that name refuted cubes, and that the worker has not seen yet

    def open(self, lends_all: bool = False) -> None:
        """With `lends_all`, the cube in hand lasts the worker long enough, so it keeps no other for itself."""
        self._lends_all = lends_all
        self._is_open = True

    def close(self, in_hand: Iterable[Cube]) -> None:
        """The worker has retired. All its cubes go to others."""
        with self._lock:
            self._waiting += in_hand
            self._is_open = self._has_cube_in_hand = False

    def __len__(self) -> int:
        return len(self._waiting)

    def take(self, generation: int, easy_share: float) -> Cube | None:
        """Mostly depth first. While others want more cubes than there are, the heaviest is split first."""
        with self._lock:
            waiting = self._waiting if generation == self.directive.generation else []
            self._has_cube_in_hand = bool(waiting)
            if self.directive.is_anyone_idle and 0 < len(waiting) <= 2 * self.directive.lend:
                heaviest = heaviest_first(waiting)[0]
                if heaviest.share > easy_share:
                    waiting.remove(heaviest)
                    return heaviest
            return waiting.pop() if waiting else None

    def put(self, generation: int, cubes: Iterable[Cube]) -> None:
        """The last one is next. But large cubes are shuffled, so that the pace so far is that of a fair sample."""
        with self._lock:
            for cube in cubes if generation == self.directive.generation else ():
                is_large = cube.share > _SHUFFLED_SHARE
                self._waiting.insert(
                    self._random.randint(0, len(self._waiting)) if is_large else len(self._waiting), cube
                )

    def prune(self, refuted: Cube) -> int:
        """Drop the cubes that lie in a refuted one. Returns how many."""
        with self._lock:
            count = len(self._waiting)
            self._waiting = [cube for cube in self._waiting if not cube.lies_in(refuted)]
            return count - len(self._waiting)

    def note_work(self, ticks: int, cube_ticks: int, samples: Samples = NO_SAMPLES) -> None:
        with self._lock:
            report, self._offers_since_step = self._report, 0
            self._report = report._replace(
                ticks=report.ticks + ticks, cube_ticks=report.cube_ticks + cube_ticks, samples=report.samples + samples
            )

    def note_race(self, shape: RaceShape) -> None:
        with self._lock:
            self._report = self._report._replace(shape=self._report.shape.joined(shape))

    def note_refuted(self, cubes: list[Cube], failed: frozenset[int], epoch: int, *lemmas: Vouched) -> None:
        with self._lock:
            report = self._report
            refuted, lemmas = (*report.refuted, *cubes), (*report.lemmas, *lemmas)
            self._report = report._replace(refuted=refuted, failed=failed, epoch=epoch, lemmas=lemmas)

    def note_listing(self, listing: Listing, split_off: list[Cube]) -> None:
        """The cubes that were split off come in the same moment, so that none is lent before the root knows of it."""
        with self._lock:
            self._report = self._report._replace(listings=(*self._report.listings, listing))
            self._waiting += split_off if listing.generation == self.directive.generation else ()

    @property
    def unsent_model_bytes(self) -> int:
        return sum(listing.models.nbytes for listing in self._report.listings)

    def offer(self) -> Offer:
        with self._lock:
            report, self._report = self._report, Offer()
            self._offers_since_step += 1
            is_working = self._is_open and self._offers_since_step < _STALLED_ROUNDS
            holds_cubes = self._has_cube_in_hand or bool(self._waiting)
            return report._replace(
                term=self.directive.term,
                generation=self.directive.generation,
                is_anyone_idle=self.directive.is_anyone_idle,
                hungry=int(is_working and not (holds_cubes if self._lends_all else self._waiting)),
                starving=int(is_working and not holds_cubes),
                busy=int(is_working and holds_cubes),
                spare=self._lend(is_working),
            )

    def _lend(self, is_working: bool) -> tuple[Cube, ...]:
        """A worker keeps something to go on with while the round travels."""
        kept = int(is_working and not (self._lends_all and self._has_cube_in_hand))
        count = min(self.directive.lend, len(self._waiting) - kept) if is_working else len(self._waiting)
        if count <= 0:
            return ()
        lent = set(heaviest_first(self._waiting)[:count])
        spare = tuple(cube for cube in self._waiting if cube in lent)
        self._waiting = [cube for cube in self._waiting if cube not in lent]
        return spare

    def deliver(self, deal: Deal) -> None:
        with self._lock:
            directive = deal.directive
            if directive.term != self.directive.term:
                return
            if directive.generation > self.directive.generation:
                self._waiting.clear()
                self._has_cube_in_hand = False
            self._waiting[:0] = deal.cubes
            if directive.refuted and self._is_open:
                self.news.append(directive)
            self.directive = directive
