"""The root's view of the cubes: which are refuted, how much is left, and whether to split or to race.

The workers split once the cubes' work is within what splitting is worth, and go back to racing if it proves to be far
more. Either way, the loss is within a constant factor.
"""

import math
from collections.abc import Iterable

import numpy as np

from sharing.cubes.check import CoverCheck, negations
from sharing.cubes.estimate import FEWEST_SAMPLES, NO_SAMPLES, Throughput, WorkLeft
from sharing.cubes.messages import CubeProgress, Deal, Directive, Mode, Offer
from sharing.cubes.policy import Policy
from sharing.cubes.tree import Cover, Cube, heaviest_first
from worker.engine.proof_log import ProofLog, Vouched
from worker.jit import ByteSpan
from worker.structures.counts import Statistics

_GIVE_UP = 2.0  # times the worth of splitting, beyond which splitting ends
_TRIAL = 0.25  # of that worth, which splitting gets before its pace is judged
_HOPELESS = 3.0  # times that worth, beyond which sampling slows down until the race has caught up
_SLOW_SAMPLING = 0.1  # of its usual share of the time
_EAGER_SAMPLING = 4.0  # times that share at the usual promise, since every tick before a right choice is lost
_EAGER_SAMPLES = 8  # after which the estimate is good enough to wait on
_QUIET_ROUNDS = 4  # in which no worker holds a cube; by then none is under way either
_MOST_LENT = 8  # cubes of one worker in one round
_NEWS_PART = 4  # a refuted cube is broadcast if it is more than this part of a worker's even share
_PACING_SAMPLES = 30  # of work whose ticks are known, for the seconds of a tick
_BOLD_WORKERS = 8  # fewer race a circuit for longer, since the lemmas on its inner wires serve the whole search
_MOST_NEWS = 32  # in one round


class Coordinator:
    """Records what the workers have refuted or listed, and tells them in each round what to do next."""

    def __init__(self, policy: Policy, start: CubeProgress, log: ProofLog | None) -> None:
        self.policy = policy
        self.log = log
        self._first = start.open
        self._check = CoverCheck(log)
        self._check.failed = start.failed
        self._cover = Cover(self._check)
        if log:  # a checkpoint that was resumed under a check says that it is checked
            log.give(negations((*start.failed, *cube.literals) for cube in start.refuted), None)
        for cube in start.refuted:
            self._cover.add(cube)
        self._ticks = start.ticks
        self._shape = start.shape
        self._left = start.left
        self._easy_share = start.easy_share
        self._samples = start.samples if policy.only_samples else NO_SAMPLES
        self._throughput = Throughput(self._cover.share)
        self.mode = Mode.RACING if start.left and not policy.only_samples else Mode.SAMPLING
        self._generation = 0
        self._quiet_rounds = 0
        self._must_deal = False
        self.listed: list[ByteSpan] = []  # the models of the latest round

    @property
    def is_complete(self) -> bool:
        return self._cover.is_complete

    @property
    def failed(self) -> frozenset[int]:
        return self._check.failed

    def deal_again(self) -> None:
        """Have the next round deal all open cubes anew. Whatever is still listed of the old ones no longer counts."""
        if self.mode == Mode.SPLITTING:
            self._generation += 1
            self._must_deal = True

    def settle(self, offer: Offer) -> Deal:
        """Take in one round's offers, and say what the workers do next."""
        self._record_listings(offer)
        news = self._record(offer)
        mode, cubes = self._next_mode(), offer.spare if offer.generation == self._generation else ()
        is_quiet = not offer.busy and not offer.refuted and not offer.listings and offer.starving > 0
        self._quiet_rounds = self._quiet_rounds + 1 if is_quiet else 0
        if mode != self.mode or (mode == Mode.SPLITTING and (self._must_deal or self._quiet_rounds >= _QUIET_ROUNDS)):
            cubes = self._start_generation(mode)
        is_splitting = mode == Mode.SPLITTING
        directive = Directive(
            offer.term,
            mode,
            self._generation,
            sampling=self._sampling(),
            lend=min(1 + math.ceil(offer.hungry / max(offer.busy, 1)), _MOST_LENT) if is_splitting else 0,
            is_anyone_hungry=is_splitting and (offer.hungry > 0 or offer.starving > 0),
            is_anyone_idle=is_splitting and offer.hungry > 0 and offer.starving > 0,
            easy_share=self._easy_share,
            refuted=news,
            lemmas=self._lemmas_of(news) if news else None,
            epoch=self.log.epoch if self.log else 0,
            is_complete=self._cover.is_complete,
        )
        return Deal(directive, cubes)

    def _record_listings(self, offer: Offer) -> None:
        """The models of cubes that were dealt again will come again."""
        listings = [listing for listing in offer.listings if listing.generation == self._generation]
        for listing in listings:
            for cube in listing.done:
                self._cover.add(cube)
            if listing.reached:
                self._cover.reach(listing.reached)
        self.listed = [listing.models for listing in listings if len(listing.models)]

    def _record(self, offer: Offer) -> tuple[Cube, ...]:
        """Returns the cubes that every worker should know to be refuted."""
        self._ticks += offer.ticks
        self._shape = self._shape.joined(offer.shape)
        self._samples += NO_SAMPLES if self.is_precise() else offer.samples
        self._check.failed |= offer.failed
        if self.log and offer.lemmas:
            self.log.advance_past(offer.epoch)
            for clauses, voucher in offer.lemmas:
                self.log.give(clauses, {voucher})
        closed = [cube for cube in map(self._cover.add, offer.refuted) if cube]
        if self.log and offer.lemmas:
            self.log.delete(np.concatenate([lemmas.clauses for lemmas in offer.lemmas]))
        if self.mode == Mode.SPLITTING:
            self._throughput.note(offer.cube_ticks, self._cover.share)
            if self._throughput.ticks > _TRIAL * self._worth():
                self._left = _GIVE_UP * self._worth() + 1 if self._throughput.is_stalled else self.estimate().ticks
        elif self.mode == Mode.SAMPLING and self._samples.count >= FEWEST_SAMPLES:
            self._left, self._easy_share = self.estimate().ticks, self._samples.easy_share
        least = 1 / (_NEWS_PART * self.policy.workers)
        return tuple(heaviest_first(cube for cube in closed if cube.literals and cube.share > least)[:_MOST_NEWS])

    def _lemmas_of(self, news: tuple[Cube, ...]) -> Vouched:
        """A cube of this round may have given way to a larger one already, so each clause is derived anew."""
        clauses = negations((*sorted(self.failed), *cube.literals) for cube in news)
        if not self.log:
            return Vouched(clauses)
        self.log.add(clauses)
        vouched = self.log.vouched(clauses)
        self.log.delete(clauses)
        return vouched

    def _worth(self) -> float:
        """The most work that splitting may have ahead of it when it starts."""
        caution = min(self.policy.workers / _BOLD_WORKERS, 1.0) if self.policy.is_circuit else 1.0
        return caution * self._shape.worth(self.policy.workers, self._ticks)

    def has_outlasted(self, ticks: float, patience: float) -> bool:
        """Whether other work of so many ticks is due: the search has had that part of them, or would need more."""
        is_dearer = self.policy.only_samples and self._samples.estimate().low > ticks
        return is_dearer or self._ticks >= patience * ticks

    def is_precise(self) -> bool:
        if self.policy.known_ticks:
            return self._samples.count >= _PACING_SAMPLES
        return self.policy.precision is not None and self._samples.estimate().is_within(self.policy.precision)

    def _sampling(self) -> float:
        if not self.policy.chooses:
            return 1.0
        if self._samples.estimate().low > _HOPELESS * self._worth():
            return _SLOW_SAMPLING
        return max(_EAGER_SAMPLING * self._shape.promise, 1.0) if self._samples.count < _EAGER_SAMPLES else 1.0

    def _next_mode(self) -> Mode:
        if not self.policy.chooses:
            return Mode.SAMPLING if self.policy.only_samples else Mode.SPLITTING
        if self.mode == Mode.SPLITTING:
            return Mode.RACING if self._left > _GIVE_UP * self._worth() else Mode.SPLITTING
        return Mode.SPLITTING if 0 < self._left <= self._worth() else self.mode

    def _start_generation(self, mode: Mode) -> tuple[Cube, ...]:
        """Whatever is not refuted is dealt anew. That covers the start, and cubes that are lost or on paused ranks."""
        if mode != self.mode:
            self._throughput = Throughput(self._cover.share)
        self.mode, self._quiet_rounds, self._must_deal = mode, 0, False
        self._generation += 1
        if mode != Mode.SPLITTING:
            return ()
        self._first = tuple(self._cover.open_cubes(self._first))
        return self._first

    def estimate(self) -> WorkLeft:
        """The ticks that splitting still needs."""
        if left := self.policy.known_ticks * max(1 - self._cover.share, 0.0):
            return WorkLeft(left, left, left)
        return self._samples.estimate() if self.mode == Mode.SAMPLING else self._throughput.estimate()

    def progress(self) -> CubeProgress:
        """Returns the state for a checkpoint."""
        cubes: Iterable[Cube] = self._cover.open_cubes(self._first)
        left = self._left if self._generation or self.mode == Mode.RACING else 0.0
        amounts = self._ticks, left, self._easy_share, self._samples, self._shape
        return CubeProgress(tuple(cubes), tuple(self._cover.refuted()), self.failed, *amounts)

    def statistics(self) -> Statistics:
        samples, (ticks, low, high, is_rough) = self._samples, self.estimate()
        found: Statistics = {"mode": self.mode.name.lower(), "done": min(self._cover.share, 1.0)}
        if self._shape.slices:
            found["dependence"] = self._shape.dependence
        if samples.ticks or self._throughput.ticks:
            found["estimate"] = {"ticks": ticks, "low": low, "high": high, "samples": samples.count}
            found["estimate"] |= {"too_few_samples": is_rough, "precision_reached": self.is_precise()}
        if samples.seconds:
            found["estimate"]["core_seconds"] = ticks * samples.seconds / samples.ticks
        return found
