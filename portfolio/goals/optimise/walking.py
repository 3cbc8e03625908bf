"""Running the weighted local search on a problem. Its costs are only rough, so each model's is worked out again."""

from collections.abc import Callable
from itertools import count

import numpy as np

from portfolio.formula.linear import Linear
from portfolio.formula.model import first_falsified
from portfolio.goals.optimise.oracle import Incumbent, Oracle, Steps
from portfolio.goals.optimise.pricing import reduced_costs
from sharing.buffers import starts_of
from worker.data.objective import Unencoded
from worker.data.problem import Problem
from worker.optimise.walk import LinearRows, Walk, restart_walk, run_walk
from worker.structures.literals import unit_clauses

_SLICE_TICKS = 500_000
_LEAST_PATIENCE = 5_000_000  # ticks without a better model, after which it starts again with other settings
_PATIENCE_PART = 8  # of all its ticks so far, if that is more
# By how much a false hard clause grows where a mean soft one grows by 1, and whether the true soft ones grow too
_SETTINGS = ((1.0, False), (1.0, True), (5.0, False), (0.1, True), (0.2, False), (10.0, True))
_FROM_BEST = 0.6  # the share of the starts that are from the best model, and not from one with all costs false
_PRICED_SHARE = 0.3  # of the ticks, for brief starts from the assignment that is cheapest at the rows' prices
_PRICE_NOISE = 0.3  # on each variable's cost in such a start, at the most, where a mean cost is 1
_BRIEF_TICKS_PER_WORD = 100  # of patience in such a start
_START_TICKS = 10_000  # of the interpreter
_FILLING_CONFLICTS = 1000  # propagation mostly does it
_TICKS_PER_WORD = 10  # of setting it up


def _set_up_rows(rows: LinearRows, given: Unencoded) -> None:
    """A row that cannot be exceeded is left out. Its bound gets half a unit of room, against rounding."""
    plain = Linear(*given.linear).plainest()
    kept = plain.select(np.flatnonzero((plain.totals > plain.bounds) & (plain.sizes > 0)))
    coefficients = (kept.weights / kept.totals[kept.owners]).astype(float) * kept.sizes[kept.owners]
    rows.literals.assign(kept.literals)
    rows.coefficients.assign(coefficients)
    rows.bounds.assign(((2 * np.maximum(kept.bounds, -1) + 1) / (2 * kept.totals)).astype(float) * kept.sizes)
    rows.largest.assign(np.maximum.reduceat(coefficients, kept.starts[:-1]))
    rows.owners.assign(kept.owners)
    rows.starts.assign(kept.starts)
    rows.places.assign(np.argsort(kept.literals >> 1, kind="stable"))
    rows.place_starts.assign(np.append(0, np.cumsum(np.bincount(kept.literals >> 1, minlength=given.variables))))


def _set_up(problem: Unencoded, incumbent: Incumbent) -> tuple[Walk, np.ndarray, np.ndarray]:
    """A cost that only relaxes one clause is left out, and that clause is soft. Returns those costs and clauses too."""
    words, costs, walk = problem.clauses, problem.costs, Walk()
    _set_up_rows(walk.rows, problem)
    starts = starts_of(words)
    literals, owners = np.delete(words, starts), np.repeat(np.arange(len(starts)), words[starts])
    pairs = np.unique(owners.astype(np.int64) << 32 | literals)
    literals, owners = (pairs & 0xFFFFFFFF).astype(np.int32), pairs >> 32
    counts, owner_of = np.bincount(literals, minlength=2 * problem.variables), np.zeros(2 * problem.variables, int)
    owner_of[literals] = owners
    sizes = np.bincount(owners, minlength=len(starts))
    is_alone = (counts[costs] == 1) & (counts[costs ^ 1] == 0) & ~np.isin(costs >> 1, walk.rows.literals.span() >> 1)
    relaxing = np.flatnonzero(is_alone & (np.append(sizes, 0)[owner_of[costs]] > 1))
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


def _cheapest(given: Unencoded, rng: np.random.Generator) -> np.ndarray:
    """Return random values with all costs false."""
    values = rng.integers(0, 2, given.variables)
    values[given.costs >> 1] = ~given.costs & 1
    return values


def walk_on(problem: Problem, incumbent: Incumbent, seed: int, new_oracle: Callable[[], Oracle]) -> Steps[None]:
    """Where it walks on linear constraints as given, a solver fills in the variables of their encodings."""
    rng, turn, names = np.random.default_rng(abs(seed)), seed, problem.numbering.names
    if given := problem.objective.unencoded:
        oracle, shared = new_oracle(), np.flatnonzero(names <= given.variables)
        places = names[shared] - 1
    else:
        given = Unencoded(
            problem.variables, np.concatenate([problem.clauses, unit_clauses(problem.assumptions)]), problem.costs
        )
        oracle, shared = None, (places := np.arange(problem.variables))
    walk, relaxing, relaxed = _set_up(given, incumbent)
    walk.random.state = seed
    yield _TICKS_PER_WORD * (len(given.clauses) + 10 * walk.rows.literals.size)
    reduced, priced_ticks, fill_at, is_news = None, 0, 0, False
    attempts = count()
    while True:
        is_priced = walk.rows.bounds.size > 0 and priced_ticks <= _PRICED_SHARE * walk.ticks
        if is_priced:
            reduced = (yield from reduced_costs(walk, given.variables)) if reduced is None else reduced
            noise = _PRICE_NOISE * rng.random() ** 4 if priced_ticks else 0.0
            values = reduced + rng.normal(0, noise, given.variables) >= 0
        elif (best := incumbent.bounds.model) is not None and rng.random() < _FROM_BEST:
            (values := _cheapest(given, rng))[places] = best[shared] < 0
        elif best is None and (attempt := next(attempts)) % 3 < 2:  # all variables false, or all true, often is a model
            values = np.full(given.variables, 1 - attempt % 3)
        else:
            values = _cheapest(given, rng)
        walk.values.assign(values)
        walk.hard_step, walk.keeps_proportions = _SETTINGS[turn % len(_SETTINGS)]
        walk.best_cost, started = np.inf, walk.ticks
        patience = full_patience = max(_LEAST_PATIENCE, walk.ticks // _PATIENCE_PART, 30 * len(given.clauses))
        if is_priced:
            patience = full_patience = _BRIEF_TICKS_PER_WORD * (len(given.clauses) + walk.rows.literals.size)
        restart_walk(walk)
        improvements = incumbent.improvements
        while patience > 0:
            before = walk.ticks
            run_walk(walk, before + min(_SLICE_TICKS, full_patience))
            patience -= walk.ticks - before
            yield walk.ticks - before
            if walk.has_improved:
                walk.has_improved, patience, is_news = False, full_patience, True
            if not is_news or (patience > 0 and walk.ticks < fill_at):
                continue
            is_news, model = False, _model_of(walk, relaxing, relaxed)
            yield len(given.clauses)
            paid = model[given.costs >> 1] == 1 - 2 * (given.costs & 1)
            if oracle and incumbent.is_better(paid):
                before = oracle.ticks
                yield from oracle.solve(2 * shared + (model[places] < 0), _FILLING_CONFLICTS)
                fill_at = walk.ticks + oracle.ticks - before  # so that filling in takes half the time at most
            elif not oracle and first_falsified(given.clauses, model) < 0:
                incumbent.note_model(model)
        turn += incumbent.improvements == improvements
        priced_ticks += (walk.ticks - started) * is_priced
        yield _START_TICKS
