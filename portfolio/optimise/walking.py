"""Running the weighted local search on a problem. Its costs are only rough, so each model's is worked out again."""

import numpy as np

from portfolio.formula.formula import first_falsified
from portfolio.optimise.incumbent import Incumbent
from portfolio.optimise.oracle import Steps
from sharing.buffers import starts_of
from worker.data.problem import Problem
from worker.optimise.walk import Walk, restart_walk, run_walk
from worker.structures.literals import unit_clauses

_SLICE_TICKS = 500_000
_PATIENCE_TICKS = 30_000_000  # without a better model, after which it starts again with other settings
_HARD_STEPS = (
    1.0,
    5.0,
    0.2,
    25.0,
)  # by which a false hard clause grows, where a soft one of the mean weight grows by 1
_TICKS_PER_WORD = 10  # of setting it up


def _set_up(problem: Problem, incumbent: Incumbent) -> tuple[Walk, np.ndarray, np.ndarray]:
    """A cost that only relaxes one clause is left out, and that clause is soft. Returns those costs and clauses too."""
    words, costs = np.concatenate([problem.clauses, unit_clauses(problem.assumptions)]), problem.costs
    starts = starts_of(words)
    literals, owners = np.delete(words, starts), np.repeat(np.arange(len(starts)), words[starts])
    pairs = np.unique(owners.astype(np.int64) << 32 | literals)
    literals, owners = (pairs & 0xFFFFFFFF).astype(np.int32), pairs >> 32
    counts, owner_of = np.bincount(literals, minlength=2 * problem.variables), np.zeros(2 * problem.variables, int)
    owner_of[literals] = owners
    sizes = np.bincount(owners, minlength=len(starts))
    relaxing = np.flatnonzero((counts[costs] == 1) & (counts[costs ^ 1] == 0) & (sizes[owner_of[costs]] > 1))
    relaxed, first = np.unique(owner_of[costs[relaxing]], return_index=True)
    relaxing, total = relaxing[first], max(sum(incumbent.weights), 1)
    shares = np.array([max(len(costs) * weight / total, 1e-6) for weight in incumbent.weights])
    units, is_kept = np.delete(np.arange(len(costs)), relaxing), ~np.isin(literals, costs[relaxing])
    clause_costs = np.concatenate([np.zeros(len(starts)), shares[units]])
    clause_costs[relaxed] = shares[relaxing]
    literals = np.concatenate([literals[is_kept], costs[units] ^ 1])
    owners = np.concatenate([owners[is_kept], len(starts) + np.arange(len(units))])
    is_counted = np.ones(len(clause_costs), bool)  # a clause with both literals of a variable is always true
    is_counted[owners[1:][(np.diff(owners) == 0) & (literals[1:] ^ literals[:-1] == 1)]] = False
    is_counted[: len(starts)] &= sizes > 0
    numbers = np.cumsum(is_counted) - 1
    literals, owners = literals[is_counted[owners]], numbers[owners[is_counted[owners]]]
    walk = Walk()
    walk.literals.assign(literals)
    walk.costs.assign(clause_costs[is_counted])
    walk.starts.assign(np.searchsorted(owners, np.arange(walk.costs.size + 1)))
    walk.holders.assign(owners[np.argsort(literals, kind="stable")])
    walk.holder_starts.assign(np.concatenate([[0], np.cumsum(np.bincount(literals, minlength=2 * problem.variables))]))
    walk.best.reset(problem.variables, 0)
    return walk, costs[relaxing], np.where(is_counted[relaxed], numbers[relaxed], -1)


def _model_of(walk: Walk, relaxing: np.ndarray, relaxed: np.ndarray) -> np.ndarray:
    values, literals = walk.best.span(), walk.literals.span()
    true_before = np.concatenate([[0], np.cumsum(values[literals >> 1] == literals & 1)])[walk.starts.span()]
    is_true = np.append(np.diff(true_before) > 0, True)[relaxed]
    model = (1 - 2 * values).astype(np.int8)
    model[relaxing >> 1] = 1 - 2 * ((relaxing & 1) ^ is_true)
    return model


def walk_on(problem: Problem, incumbent: Incumbent, seed: int) -> Steps[None]:
    walk, relaxing, relaxed = _set_up(problem, incumbent)
    hard, rng, turn = (
        np.concatenate([problem.clauses, unit_clauses(problem.assumptions)]),
        np.random.default_rng(abs(seed)),
        seed,
    )
    walk.random.state = seed
    yield _TICKS_PER_WORD * len(hard)
    while True:
        best = incumbent.bounds.model
        walk.values.assign(rng.integers(0, 2, problem.variables) if best is None or rng.random() < 0.25 else best < 0)
        walk.hard_step, walk.best_cost, patience = _HARD_STEPS[turn % len(_HARD_STEPS)], np.inf, _PATIENCE_TICKS
        restart_walk(walk)
        improvements = incumbent.improvements
        while patience > 0:
            before = walk.ticks
            run_walk(walk, before + _SLICE_TICKS)
            if walk.has_improved:
                walk.has_improved, patience, walk.ticks = False, _PATIENCE_TICKS, walk.ticks + len(hard)
                if first_falsified(hard, model := _model_of(walk, relaxing, relaxed)) < 0:
                    incumbent.note_model(model)
            patience -= walk.ticks - before
            yield walk.ticks - before
        turn += incumbent.improvements == improvements
