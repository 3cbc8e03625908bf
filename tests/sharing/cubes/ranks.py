"""The rounds, the pools and the coordinator on many ranks, with workers whose cubes only take time."""

import random
from collections import Counter, deque
from typing import NamedTuple

from sharing.cubes.check import CoverCheck
from sharing.cubes.coordinator import Coordinator
from sharing.cubes.matching import CubeMatching
from sharing.cubes.messages import CubeProgress, Offer
from sharing.cubes.policy import Policy
from sharing.cubes.pool import CubePool
from sharing.cubes.tree import Cover
from sharing.membership import tree_of
from sharing.rounds import RoundNode


class StandIn:
    """A step refutes a cube, or splits it. A cube's literals decide how deep the tree goes below it."""

    def __init__(self, depth):
        self.pool, self.cover, self.depth = CubePool(), Cover(CoverCheck()), depth
        self.pool.open()

    def step(self):
        generation = self.pool.directive.generation
        cube = self.pool.take(generation, 0.0)
        if not cube:
            return False
        literal = 2 * len(cube.literals)
        if len(cube.literals) + sum(own & 1 for own in cube.literals[::4]) >= self.depth:
            self.cover.add(cube)
        else:
            self.pool.put(generation, (cube.child(literal, 0.5), cube.child(literal ^ 1, 0.5)))
        self.pool.note_work(1, 1)
        return True

    def offer(self):
        self.pool.note_refuted(self.cover.take(), frozenset(), 0)
        return self.pool.offer()


class Run(NamedTuple):
    rounds: int
    busy: list[float]  # in each round, the share of all workers' steps that found a cube
    most_spare_at_root: int
    moved: Counter  # cubes, by the depth of the rank that they were sent up from


def refute(ranks, depth, steps=4, seed=0, retiring=0):
    """Each round lasts so many steps. `retiring` workers leave on the way, and each loses a cube."""
    rng, under_way, moved, spare_counts, useful = random.Random(seed), deque(), Counter(), [0], []
    coordinator = Coordinator(Policy(ranks), CubeProgress(), None)

    def settle(offer):
        spare_counts.append(len(offer.spare))
        return coordinator.settle(offer)

    tree = tree_of((0,) * ranks)
    cargos = [CubeMatching(settle, coordinator.deal_again, is_root=rank == 0) for rank in range(ranks)]
    nodes = [
        RoundNode(rank, lambda _, rank=rank: tree[rank], [cargos[rank]], under_way.append) for rank in range(ranks)
    ]
    workers, gone = [StandIn(depth) for _ in range(ranks)], set()
    for round_number in range(1, 2000):
        for node, worker in zip(nodes, workers, strict=True):
            node.contribute(([worker.offer()],))
        while under_way:
            message = under_way.popleft()
            if isinstance(message.parts[0], Offer):
                moved[(message.sender + 1).bit_length() - 1] += len(message.parts[0].spare)
            nodes[message.node].receive(message)
        for node, worker in zip(nodes, workers, strict=True):
            worker.pool.deliver(node.results.popleft()[0][0])
        if workers[0].pool.directive.is_complete:
            return Run(round_number, useful, max(spare_counts), moved)
        if len(gone) < retiring:
            gone.add(leaving := rng.choice(workers))
            leaving.pool.take(leaving.pool.directive.generation, 0.0)
            leaving.pool.close([])
        useful.append(sum(own.step() for own in workers if own not in gone for _ in range(steps)) / steps / ranks)
    raise AssertionError("the cubes were never all refuted")
