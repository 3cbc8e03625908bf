"""Calls from Python, beside PySAT's solvers and CP-SAT: `python -m benchmarks.calls`. It needs `ortools`."""

import random
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from pysat.solvers import Solver as PeerSolver

import portfolio
from benchmarks.common import print_table

_SECONDS = 10  # of each call that optimises
_PEER = "cadical195"


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def _clauses(variables: int, count: int, seed: int = 0) -> list[list[int]]:
    """Each has a negative literal, so they have a model."""
    rng = random.Random(seed)
    triples = (rng.sample(range(1, variables + 1), 3) for _ in range(count))
    return [[-a, rng.choice((b, -b)), rng.choice((c, -c))] for a, b, c in triples]


def _both(work: Callable[[Any], Any]) -> list[str]:
    """Return the least of three times for our solver and the peer, which take turns."""
    makers = lambda: portfolio.Solver(threads=1), lambda: PeerSolver(name=_PEER)
    times = [[_timed(partial(work, make()))[0] for make in makers] for _ in range(3)]
    return [f"{min(own):.3f} s" for own in zip(*times, strict=True)]


def adding() -> list[str]:
    clauses = _clauses(100_000, 1_000_000)

    def work(solver: Any) -> None:
        for clause in clauses:
            solver.add_clause(clause)
        solver.nof_clauses()

    return ["a million times `add_clause`", *_both(work)]


def easy_calls() -> list[str]:
    first, later = _clauses(200, 300), _clauses(200, 200, seed=1)

    def work(solver: Any) -> None:
        solver.append_formula(first)
        for turn in range(20_000):
            if turn % 100 == 0:
                solver.add_clause(later[turn // 100])
            solver.get_model() if solver.solve(later[turn % 200]) else solver.get_core()

    return ["20,000 easy calls", *_both(work)]


def repeated_clause() -> list[str]:
    rng = random.Random(0)
    hard = [[rng.choice((own, -own)) for own in rng.sample(range(1, 501), 3)] for _ in range(2400)]
    runs = (portfolio.solve(hard + hard[:1] * copies, threads=1, time_limit=6) for copies in (10**6, 1))
    many, one = (run.statistics["conflicts"] for run in runs)
    return ["6 s with a million copies of a clause", f"{many:,} conflicts", f"{one:,} with one copy"]


def _minimised(solver: portfolio.Solver) -> str:
    started, found = time.perf_counter(), list[float]()
    best = solver.minimize(on_improvement=lambda *_: found.append(time.perf_counter() - started), time_limit=_SECONDS)
    end = f"proved after {solver.time():.2f} s" if best.is_optimal else f"at {solver.time():.0f} s"
    return f"first after {found[0]:.2f} s; {best.cost:,} {end}" if found else "no model"


def knapsack(items: int) -> list[str]:
    from ortools.sat.python import cp_model

    rng, solver, model = random.Random(0), portfolio.Solver(threads=1), cp_model.CpModel()
    rows = [[rng.randint(1, 1000) for _ in range(items)] for _ in range(5)]
    values = [sum(column) // 5 + rng.randint(1, 500) for column in zip(*rows, strict=True)]
    left_out = [model.new_bool_var("") for _ in values]
    for row in rows:
        solver.add_linear([(weight, item) for item, weight in enumerate(row, 1)], "<=", sum(row) // 4)
        model.add(cp_model.LinearExpr.weighted_sum(left_out, row) >= sum(row) - sum(row) // 4)
    for item, value in enumerate(values, 1):
        solver.add_soft([item], value)
    model.minimize(cp_model.LinearExpr.weighted_sum(left_out, values))
    peer = cp_model.CpSolver()
    peer.parameters.num_workers, peer.parameters.max_time_in_seconds = 1, _SECONDS
    seconds, _ = _timed(lambda: peer.solve(model))
    return [f"a knapsack of {items:,}", _minimised(solver), f"CP-SAT: {peer.objective_value:,.0f} at {seconds:.1f} s"]


def large() -> list[str]:
    rng, hard = random.Random(0), _clauses(400_000, 1_000_000)
    soft = [(rng.randint(1, 20), rng.choice((-own, -own, -own, own))) for own in range(1, 100_001)]
    solver, peer = portfolio.Solver(hard, threads=1), PeerSolver(name="glucose4")
    for weight, literal in soft:
        solver.add_soft([literal], weight)
    seconds, _ = _timed(lambda: (peer.append_formula(hard), peer.set_phases([own for _, own in soft]), peer.solve()))
    true = set(peer.get_model())
    cost = sum(weight for weight, literal in soft if literal not in true)
    return ["a million clauses, 100,000 soft ones", _minimised(solver), f"Glucose: {cost:,} after {seconds:.2f} s"]


def small_calls() -> list[str]:
    rng, solver, peer = random.Random(0), portfolio.Solver(threads=1), RC2(WCNF())
    for variable in range(1, 61):
        solver.add_soft([variable], weight := rng.randint(1, 9))
        peer.add_clause([variable], weight)
    clauses = _clauses(60, 100)
    ours, costs = _timed(lambda: [(solver.add_clause(own), solver.minimize().cost)[1] for own in clauses])
    theirs, their_costs = _timed(lambda: [(peer.add_clause(own), peer.compute(), peer.cost)[2] for own in clauses])
    assert costs == their_costs
    return ["100 small `minimize` calls", f"{ours:.3f} s", f"RC2: {theirs:.3f} s"]


def triples(count: int) -> list[str]:
    solver = portfolio.Solver([[own, own + 1, own + 2] for own in range(1, 3 * count, 3)], threads=1)
    for variable in range(1, 3 * count + 1):
        solver.add_soft([-variable])
    return [f"{count:,} independent triples", _minimised(solver), ""]


def main() -> None:
    deciding = adding(), easy_calls(), repeated_clause()
    optimising = knapsack(100), knapsack(10_000), large(), small_calls(), triples(3000), triples(30_000)
    print_table(["work", "we", "the peer"], [*deciding, *optimising])


if __name__ == "__main__":
    main()
