"""The dealer on simulated ranks. A start and a stop each take some rounds, in which their workers do nothing."""

import heapq
import math
import random
from collections import Counter

import pytest

from portfolio.batch.dealer import Capacity, Dealer, Demand, Start

ROUND = 0.02  # seconds
START_ROUNDS, STOP_ROUNDS, SETTLING_ROUNDS = 3, 3, 5


class Batch:
    def __init__(self, seats, works, sizes=None):
        """`works` has each formula's core-seconds. It checks on the way that no worker or byte is dealt twice."""
        self.seats, self.left, self.sizes = seats, dict(enumerate(works)), sizes or [1] * len(works)
        demands = iter([Demand(index, size) for index, size in enumerate(self.sizes)])
        self.dealer = Dealer(seats, lambda: next(demands, None))
        self.works, self.round, self.events, self.stints = works, 0, [], {}
        self.taken, self.memory = Counter(), Counter()
        self.idle_since = dict.fromkeys(range(len(seats)), 0)
        self.finished, self.waits = {}, []

    def start(self, formula, shares):
        for rank, count in shares:
            self.taken[rank] += count
            self.memory[self.seats[rank].host] += count * self.sizes[formula]
            assert self.taken[rank] <= self.seats[rank].workers
            assert self.memory[self.seats[rank].host] <= max(self.seats[rank].memory, self.sizes[formula])
            self.waits.append((self.round, self.round + START_ROUNDS - self.idle_since[rank]))
        workers, first = sum(count for _, count in shares), self.round + START_ROUNDS
        last = first + math.ceil(self.left[formula] / workers / ROUND)
        self.stints[formula] = stint = [shares, workers, first, last]
        heapq.heappush(self.events, (first + SETTLING_ROUNDS, "ready", formula, stint))
        heapq.heappush(self.events, (last, "end", formula, stint))

    def end(self, formula):
        shares, workers, first, last = self.stints.pop(formula)
        self.left[formula] -= workers * (last - first) * ROUND
        for rank, count in shares:
            self.taken[rank] -= count
            self.memory[self.seats[rank].host] -= count * self.sizes[formula]
            self.idle_since[rank] = self.round
        if self.left[formula] <= 1e-9:
            self.finished[formula] = self.round * ROUND
        self.dealer.on_ended(formula, self.works[formula] - self.left[formula], formula in self.finished)

    def run(self):
        while not self.dealer.is_done:
            while self.events and self.events[0][0] <= self.round:
                _, kind, formula, stint = heapq.heappop(self.events)
                if self.stints.get(formula) is stint:
                    self.dealer.on_ready(formula) if kind == "ready" else self.end(formula)
            for order in self.dealer.step(self.round * ROUND):
                if isinstance(order, Start):
                    self.start(*order)
                else:
                    stint = self.stints[order.formula]
                    stint[3] = min(stint[3], self.round)
                    heapq.heappush(self.events, (self.round + STOP_ROUNDS, "end", order.formula, stint))
            self.round += 1
            assert self.round < 10**5, "the batch does not end"
        assert len(self.finished) == len(self.works)
        return self


def test_4096_ranks_stay_busy_and_a_freed_worker_is_soon_at_work():
    rng = random.Random(0)
    works = [rng.lognormvariate(5, 2) for _ in range(400)]
    batch = Batch([Capacity(1, f"host {rank // 64}", math.inf) for rank in range(4096)], works).run()
    waits = sorted(wait for when, wait in batch.waits if when > 50)
    assert sum(works) / (4096 * batch.round * ROUND) > 0.95
    assert waits[len(waits) * 99 // 100] <= 10


def test_hard_formulas_at_the_head_do_not_hold_up_the_easy_ones():
    batch = Batch([Capacity(2, "host", math.inf)], [300, 300, *[0.1] * 50]).run()
    assert max(batch.finished[index] for index in range(2, 52)) < 12
    assert batch.round * ROUND < 1.02 * 305


def test_shares_are_fair():
    batch = Batch([Capacity(16, "host", math.inf)] * 4, [640] * 4).run()
    assert min(batch.finished.values()) > 0.6 * max(batch.finished.values())


@pytest.mark.parametrize("seed", range(30))
def test_any_batch_ends_within_its_workers_and_memory(seed):
    rng = random.Random(seed)
    seats = [Capacity(rng.randint(1, 4), f"host {rank // 2}", 100) for rank in range(rng.randint(1, 6))]
    works = [rng.lognormvariate(0, 2) for _ in range(rng.randint(1, 30))]
    assert Batch(seats, works, [rng.choice((1, 1, 30, 60, 500)) for _ in works]).run().finished
