"""The solver's fuzzer: `PORTFOLIO_CHECKED=1 python -m tests.fuzzing.fuzzer --seconds 1800 --seed 0`.

A seed draws a formula and a whole job set-up, with intervals so tiny that every technique and many
rounds fire. Each answer is compared with MiniSat's, and each model, core and proof is checked.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from portfolio.cli.installation import warm_up
from sharing.heuristics import HEURISTICS
from tests.checks import assert_lrat_refutes, assert_refutes, assert_right, fitting, solve_on_ranks
from tests.formulas import any_formula, dimacs, signed, variable_count
from worker.config.options import TABLE, Options
from worker.config.presets import PRESETS

TINY = {
    "mode_interval": (3, 30),
    "restart_interval": (1, 5),
    "reluctant_interval": (1, 20),
    "chrono": (0, 1, 2),
    "reduce_interval": (2, 20),
    "rephase_interval": (2, 20),
    "probe_interval": (1, 10),
    "inprocess_interval": (1, 30),
    "inprocess_effort": (1, 100),
    "vivify_effort": (0.2, 5),
    "probe_effort": (0.1, 5),
    "walk_effort": (0.1, 5),
    "preprocess_effort": (0.00003, 0.001, 1),
    "eliminate_bound": (0, 4, 16),
    "shuffle": (0, 0.5),
    "crvr_window": (2, 50),
    "epsilon": (2, 50, 1e6),
    "trigger_interval": (1, 1000),
    "beta": (10, 100, 3000),
    "import_share": (0.3, 1),
    "period": (0.001,),
    "period_ticks": (2000, 20_000),
    "filter_rounds": (1, 5),
    "slice_ticks": (100, 2000),
    "split_ticks": (1, 500, 5000),
    "split_growth": (1.1, 1.5),
    "specialist_delay": (0, 0, 3000),
    "specialist_effort": (1, 10_000),
    "early_start": (0, 1),
}
_SEEN = [
    "chronological",
    "reductions",
    "failed_literals",
    "vivified",
    "flips",
    "subsumed",
    "strengthened",
    "substituted",
    "congruent",
    "swept",
    "eliminated",
    "added_variables",
    "imported",
    "imported_used",
]


class Case(NamedTuple):
    clauses: list
    assumptions: list
    ranks: int
    options: dict
    proves: bool = False


def random_options(rng):
    options = {name: rng.choice(values) for name, values in TINY.items() if rng.random() < 0.9}
    for name, row in TABLE.items():
        if row.choices and rng.random() < 0.3:
            options[name] = rng.choice(row.choices)
        elif Options.fields[name].kind is bool and rng.random() < 0.15:
            options[name] = not row.default
    options["presets"] = rng.choices([*PRESETS, "mdm", "crvr", "po"], k=rng.randint(1, 3))
    options["as_read"] = rng.random() < 0.15  # it would settle most of these formulas before anything else has run
    options["preprocess"] = rng.random() < 0.6
    return options | {"seed": rng.randrange(100)}


def draw(seed, scale=1.0, most_workers=7):
    rng = random.Random(seed)
    clauses, options = any_formula(rng, scale), random_options(rng)
    workers = rng.choice([count for count in (1, 1, 2, 2, 3, 4, 5, 6, 7) if count <= most_workers])
    ranks = rng.choice([count for count in range(1, workers + 1) if workers % count == 0])
    options |= {"deterministic": rng.random() < 0.3, "strategy": rng.choice(("auto", "portfolio", "cubes", "dilemma"))}
    options |= {
        "threads": workers // ranks,
        "import_heuristic": rng.choices(list(HEURISTICS), k=2),
        "trail_sampling": rng.choice(("auto", "lazy", "naive")),
        "exchange": rng.choice(("tree", "tree", "allgather", "none")),
        "binary_proof": rng.random() < 0.3,
        "time_limit": 120,
        "proof_format": rng.choice(("drat", "lrat")),
    }
    assumed = rng.choices(range(1, variable_count(clauses) + 3), k=rng.randint(1, 5)) if rng.random() < 0.2 else []
    return Case(clauses, signed(rng, assumed), ranks, options, not assumed and rng.random() < 0.7)


def check(case):
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof") if case.proves else None
        checks = len(case.clauses) % 2 == 0
        options = fitting(case.options) | ({"proof": proof} if proof else {"proof_format": None, "binary_proof": False})
        result = solve_on_ranks(case.ranks, case.clauses, case.assumptions, check=checks, **options)
        assert_right(result, case.clauses, case.assumptions)
        if proof and result.status == "UNSAT":
            judge = assert_lrat_refutes if case.options.get("proof_format") == "lrat" else assert_refutes
            judge(case.clauses, proof, case.options["binary_proof"])
    return result


def shrink(case, fails, seconds=60):
    """Drop options, then ever smaller runs of clauses, as long as the case still fails."""
    deadline = time.monotonic() + seconds
    for name in set(case.options) - {"binary_proof", "time_limit", "threads"}:
        smaller = case._replace(options={key: value for key, value in case.options.items() if key != name})
        case = smaller if time.monotonic() < deadline and fails(smaller) else case
    run = len(case.clauses)
    while run := run // 2:
        start = 0
        while start < len(case.clauses) and time.monotonic() < deadline:
            smaller = case._replace(clauses=case.clauses[:start] + case.clauses[start + run :])
            case, start = (smaller, start) if fails(smaller) else (case, start + run)
    return case


def failure_of(case):
    try:
        check(case)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def coverage_of(case, result):
    statistics = result.statistics
    parts = [statistics.get("preprocessing", {}), *statistics["workers"]]
    seen = {name for name in _SEEN for part in parts if part.get(name)}
    seen |= {name for name in ("mdm", "crvr", "po") for part in parts if name in part and part["conflicts"]}
    seen |= {name for key in ("dilemma", "cubes") for name, count in statistics.get(key, {}).items() if count}
    seen |= {name for part in parts for name, own in part.get("specialists", {}).items() if len(own) > 1}
    return {*seen, str(result.status), *["proofs"] * (result.status == "UNSAT" and case.proves)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--cases", type=int, help="so many, in the place of the seconds")
    parser.add_argument("--seed", type=int, default=0, help="the first; they count up")
    parser.add_argument("--shrink-seconds", type=float, default=60)
    arguments = parser.parse_args()
    warm_up()
    seed, seen, deadline = arguments.seed, Counter(), time.monotonic() + arguments.seconds
    while seed < arguments.seed + arguments.cases if arguments.cases else time.monotonic() < deadline:
        case = draw(seed)
        try:
            seen.update(coverage_of(case, check(case)))
        except Exception as error:
            print(f"seed {seed} fails: {type(error).__name__}: {error}", flush=True)
            case = shrink(case, failure_of, arguments.shrink_seconds)
            print(f"ranks {case.ranks}, assumptions {case.assumptions}, options {case.options}\n{dimacs(case.clauses)}")
            return 1
        seed += 1
    print(f"{seed - arguments.seed} cases passed; cases with each event: {dict(sorted(seen.items()))}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
