"""Local search with a long life, on the formula as read. It finds models that no CDCL search comes near.

It gets a large share of its host's time while it is close to a model and still getting closer.
It is given longer where its host's search is far from an end.
"""

import math

import numpy as np

from worker.data.problem import LARGE_WORDS, SAT
from worker.inprocess.walker import Walker, connect_walker, place_walker
from worker.inprocess.weighted_walk import (
    FIRST_WEIGHT,
    WeightedWalk,
    fix_literals,
    start_weighted_walk,
    walk_with_weights,
)
from worker.specialists.clauses import propagated, tidied
from worker.specialists.context import STEP_TICKS, Finding, SpecialistContext, Steps, freshness

_SETUP_TICKS_PER_WORD = 2
_WALKER_TICKS_PER_STEP = 3 * STEP_TICKS // 4  # a tick of local search takes a third longer than one of CDCL
_CLOSE = 10  # falsified clauses
_PATIENCE = 5  # times the work until its last improvement; on an unsatisfiable formula that comes early
_FULL_SHARE_TICKS = 6e8  # of its host's search; refutations often look promising too, and the short ones end before
_FIRST_STRETCH_TICKS = 5e6  # with one size of transfers; later stretches grow, since weights take time to adapt
_SUGGESTING_SHARE = 0.2  # below this, the host's own phases have not had their chance yet

_NEAR_FORECAST, _FAR_FORECAST = 24.0, 32.0  # in bits; refutations of a minute stay below the first
_FAR_PATIENCE = 16  # times as much at the second, where only a model can end the run
_DEAR_FLIP_TICKS = 500  # with dearer flips, even the first descent is so slow that it looks like progress


def _host_distance(context: SpecialistContext) -> float:
    """From 0, where the host's search may soon end, to 1."""
    effort = context.host.effort() if context.host else None
    bits = effort.forecast if effort and effort.conflicts else 0.0
    return min(max((bits - _NEAR_FORECAST) / (_FAR_FORECAST - _NEAR_FORECAST), 0.0), 1.0)


def _promise(walker: Walker, improved_at: int, host_distance: float) -> float:
    """From 0 to 1. It fades with the distance from a model, and with the work since the last improvement."""
    ticks, patience = max(walker.ticks, 1), _PATIENCE * _FAR_PATIENCE**host_distance
    closeness = _CLOSE / max(walker.fewest, _CLOSE)
    agility = min(max(_DEAR_FLIP_TICKS * walker.flips / ticks, host_distance), 1.0)
    return agility * closeness**2 * freshness(patience * improved_at, ticks)


def work(context: SpecialistContext) -> Steps[Finding | None]:
    problem, walker, walk = context.problem, Walker(), WeightedWalk()
    if len(problem.clauses) >= 2 * LARGE_WORDS:  # a walker takes about half the memory of a solver
        return None
    clauses = yield from tidied(problem.clauses, problem.variables)
    clauses, units = yield from propagated(clauses, problem.assumptions)
    if not clauses.sizes.all():
        return None
    yield _SETUP_TICKS_PER_WORD * len(clauses.words)
    walker.clauses.assign(clauses.words)
    del clauses
    walker.random.state = seed = context.seed + context.part
    connect_walker(walker, problem.variables, FIRST_WEIGHT)
    place_walker(walker, np.random.default_rng(abs(seed)).choice(np.array([-1, 1], np.int8), problem.variables))
    start_weighted_walk(walker, walk)
    fix_literals(walker, walk, units)
    is_circuit = problem.is_circuit  # a few wrong gates are near a model only in number
    first_share, improved_at = context.share, 0
    while walker.falsified.size:
        yield STEP_TICKS
        fewest = walker.fewest
        if context.host:
            fix_literals(walker, walk, context.host.new_units())
        walk.is_gentle = (math.isqrt(int(walker.ticks / _FIRST_STRETCH_TICKS)) + context.part) % 2 == 1
        walk_with_weights(walker, walk, walker.ticks + _WALKER_TICKS_PER_STEP)
        context.counters["flips"], context.counters["fewest_falsified"] = walker.flips, walker.fewest
        improved_at = walker.ticks if walker.fewest < fewest else improved_at
        promise = 0.0 if is_circuit else _promise(walker, improved_at, _host_distance(context))
        context.share = max(first_share, min(context.searched / _FULL_SHARE_TICKS, 1.0) * promise)
        if context.host and walker.fewest < fewest and context.share > _SUGGESTING_SHARE:
            context.host.suggest_phases(walker.best.span())
    return Finding(SAT, walker.values.take())
