"""The fuzzer of call sequences: `PORTFOLIO_CHECKED=1 python -m tests.fuzzing.calls --seconds 600 --seed 0`.

A seed draws options and a sequence of calls. Each is made on our solver and on PySAT's CaDiCaL.
"""

import argparse
import random
import sys
import time
from collections import Counter

import numpy as np
from pysat.solvers import Cadical195

import portfolio
from tests.checks import fitting, satisfies
from tests.formulas import any_formula, parity, signed, variable_count
from tests.fuzzing.fuzzer import random_options


def check_call(rng, solver, oracle, clauses, assumptions):
    if rng.random() < 0.2:
        solver.conf_budget(rng.choice((-1, 1, 20)))
        solver.prop_budget(rng.choice((-1, -1, 200)))
        answer = solver.solve_limited(assumptions)
    else:
        answer = solver.solve(assumptions)
    if answer is not None:
        assert answer == oracle.solve(assumptions), "the answers differ"
    if answer:
        assert satisfies(solver.get_model(), clauses + [[literal] for literal in assumptions]), "a wrong model"
    elif answer is False:
        core = solver.get_core() or []
        assert set(core) <= set(assumptions) and not oracle.solve(core), "a wrong core"
    return answer


def run_sequence(seed, comm=None):
    """Returns counts of what happened. With `comm`, all ranks call this."""
    rng = random.Random(seed)
    options = fitting(random_options(rng)) | {
        "threads": rng.choice((1, 1, 2, 3)),
        "easy_ticks": rng.choice((1, 500, 10**6)),
        "check": seed % 2 == 1,
        "strategy": ("auto", "auto", "cubes")[seed % 3],
    }
    if rng.random() < 0.7:  # so that variables go between calls, and must come back
        options |= {"inprocess": True, "eliminate": True, "inprocess_interval": 1, "inprocess_effort": 100}
    options["import_heuristic"] = rng.choice(("size", "wls", "trigger"))
    waiting, clauses, assumptions, seen = any_formula(rng, 0.8), [], [], Counter()
    variables, has_xors = variable_count(waiting) + 3, rng.random() < 0.3
    if rng.random() < 0.5:
        waiting.sort(key=lambda clause: max(map(abs, clause), default=0))
    with portfolio.Solver(comm=comm, **options) as solver, Cadical195() as oracle:
        if comm and comm.rank:
            return seen

        def add(more):
            is_matrix = len(set(map(len, more))) == 1 and rng.random() < 0.5
            solver.append_formula(np.array(more) if is_matrix else more)
            oracle.append_formula(more)
            clauses.extend(more)

        for _ in range(rng.randint(5, 40)):
            count = int(len(waiting) * rng.choice((0, 0, 0.05, 0.3, 0.8)))
            add(waiting[:count])
            del waiting[:count]
            kept = assumptions[: rng.randint(0, len(assumptions))]
            assumptions = kept + signed(rng, rng.choices(range(1, variables + 1), k=rng.choice((0, 0, 1, 3, 8))))
            while has_xors and rng.random() < 0.4:
                literals, odd = (
                    signed(rng, rng.sample(range(1, variables + 1), rng.randint(1, 3 + (variables > 7) * 4))),
                    rng.random() < 0.5,
                )
                solver.add_xor_clause(literals, odd)
                oracle.append_formula(encoded := parity(literals, odd))
                clauses.extend(encoded)
                seen["xors"] += 1
            if rng.random() < 0.1:
                solver.set_phases(signed(rng, rng.choices(range(1, variables + 1), k=4)))
            if rng.random() < 0.1:
                consistent, implied = solver.propagate(assumptions, rng.choice((0, 2)))
                assert consistent or not oracle.solve(assumptions), "propagation failed without cause"
                assert not any(oracle.solve([*assumptions, -literal]) for literal in implied[:9]), "not implied"
            answer = check_call(rng, solver, oracle, clauses, assumptions)
            seen[str(answer)] += 1
            if answer and rng.random() < 0.5:
                add([[-literal for literal in solver.get_model() if rng.random() < 0.7] or [variables, -variables]])
            elif rng.random() < 0.3:
                add([signed(rng, rng.choices(range(1, variables + 1), k=rng.randint(1, 4)))])
        workers = solver._session.worker_statistics()
        seen.update({name: any(worker[name] for worker in workers) for name in ("restored", "imported")})
        seen["helped"] += len(workers) > 1
    return seen


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--cases", type=int, help="so many, in the place of the seconds")
    parser.add_argument("--seed", type=int, default=0, help="the first; they count up")
    arguments = parser.parse_args()
    portfolio.Solver().solve()
    seed, seen, deadline = arguments.seed, Counter(), time.monotonic() + arguments.seconds
    while seed < arguments.seed + arguments.cases if arguments.cases else time.monotonic() < deadline:
        try:
            seen.update(run_sequence(seed))
        except Exception:
            print(f"seed {seed} fails", flush=True)
            raise
        seed += 1
    print(f"{seed - arguments.seed} sequences passed; events: {dict(sorted((+seen).items()))}")


if __name__ == "__main__":
    sys.exit(main())
