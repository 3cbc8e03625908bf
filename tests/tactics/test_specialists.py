import json
import random
import sys

import pytest

from portfolio import InputError, SolverError, solve
from tests.checks import assert_refutes, assert_right, solve_on_ranks
from tests.commands import answers, launch_prefix, portfolio, run
from tests.formulas import miter, pigeonhole, random_ksat, shuffled, sparse_pigeonhole, tseitin
from tests.team.test_deterministic import fingerprint
from worker.specialists.counting import specialist as counting

RNG = random.Random(0)
SLOW_PREPROCESSING = """
import time, portfolio.__main__
from worker.engine.preprocess import Preprocessor
quick = Preprocessor.run
Preprocessor.run = lambda *arguments: time.sleep({seconds}) or quick(*arguments)
portfolio.__main__.main()
"""


def odd_tseitin(vertices):
    formulas = (tseitin(random.Random(seed), vertices) for seed in range(99))
    return next(clauses for clauses in formulas if solve(clauses, threads=1).status == "UNSAT")


@pytest.mark.parametrize("ranks", [0, 4])
def test_a_specialist_answers_says_so_and_is_counted(cnf, tmp_path, ranks):
    path = cnf(shuffled(RNG, sparse_pigeonhole(RNG, 61, 60, 8)))
    done = portfolio(path, "--threads", 1, "--stats-json", tmp_path / "s", ranks=ranks)
    assert (done.returncode, "c counting: " in done.stdout) == (20, True)
    statistics = json.loads((tmp_path / "s").read_text())
    assert statistics["winner"] == (2 if ranks else 0)
    assert statistics["workers"][statistics["winner"]]["specialists"]["counting"]["at_most_one"] > 50


def test_a_lucky_formula_needs_no_search_and_an_easy_one_no_preprocessing():
    lucky = [[*clause[:2], abs(clause[2])] for clause in random_ksat(random.Random(0), 100, ratio=8)]
    for clauses in lucky, random_ksat(random.Random(0), 60, ratio=5):
        assert_right(result := solve(clauses, threads=1), clauses)
        assert (result.statistics["preprocessing"]["ticks"], result.statistics["workers"][0]["ticks"]) == (0, 0)


def test_each_has_a_switch():
    assert solve(pigeonhole(13), threads=1, tick_limit=3e7).status == "UNSAT"
    assert solve(pigeonhole(13), threads=1, tick_limit=3e7, counting=False, symmetry=False).status == "UNKNOWN"


@pytest.mark.parametrize("options", [["--threads", 1], ["--threads", 2, "--binary-proof"]])
def test_parity_and_circuits_write_proofs(cnf, tmp_path, options):
    for clauses, name in (odd_tseitin(50), "parity"), (miter(RNG, 30, 1500, 0.5, distinct=True), "circuits"):
        done = portfolio(cnf(clauses), "--proof", tmp_path / "proof", *options)
        assert (done.returncode, f"c {name}: " in done.stdout) == (20, True)
        assert_refutes(clauses, tmp_path / "proof", "--binary-proof" in options)


def test_a_false_certificate_gives_an_error_and_no_answer(monkeypatch):
    def hasty(rows, starts, bounds, variables, for_proof):
        yield 1
        return bounds * 0 + 1

    monkeypatch.setattr(counting, "find_contradiction", hasty)
    clauses = pigeonhole(13)[1:] + [
        [n + 200 if n > 0 else n - 200 for n in c] for c in random_ksat(RNG, 500, ratio=4.5)
    ]
    with pytest.raises(SolverError, match="no contradiction"):
        solve(clauses, threads=1, specialist_delay=0, time_limit=60)


def test_symmetry_keeps_to_assumptions():
    clauses, options = pigeonhole(9)[1:], {"specialist_delay": 0, "specialist_effort": 1e5, "preprocess": False}
    for assumptions in [-10, -11, -12], [18, 27], [-literal for literal in range(10, 18)]:
        assert_right(solve(clauses, assumptions=assumptions, threads=1, **options), clauses, assumptions)


def test_specialists_are_deterministic():
    clauses = odd_tseitin(40)
    runs = [solve_on_ranks(ranks, clauses, threads=4 // ranks, deterministic=True) for ranks in (1, 2, 4)]
    assert fingerprint(runs[0].statistics) == fingerprint(runs[1].statistics) == fingerprint(runs[2].statistics)


@pytest.mark.parametrize(("seconds", "variables", "moves"), [(600, 170, False), (0.4, 235, True)])
def test_workers_search_during_preprocessing_and_move_over(cnf, tmp_path, seconds, variables, moves):
    clauses = random_ksat(random.Random(4), variables, ratio=4.6)
    options = ["--threads", 1, "--proof", tmp_path / "proof", "-o", "period=0.005"]
    program = SLOW_PREPROCESSING.format(seconds=seconds)
    done = run([*launch_prefix(3), sys.executable, "-c", program, cnf(clauses), *options])
    assert answers(done.stdout) == ["UNSATISFIABLE"], done.stderr
    assert moves or "moving to" not in done.stdout
    assert_refutes(clauses, tmp_path / "proof")


def test_x_lines_of_any_length_are_read_and_the_model_has_only_the_users_variables():
    numbers = " ".join(map(str, range(2, 41)))
    result = solve(f"p cnf 40 3\n1 0\nx1 {numbers} 0\nx 2 -3 0 c two are equal\n", assumptions=[42], strict=True)
    assert [abs(literal) for literal in result.model] == list(range(1, 43))
    assert sum(literal > 0 for literal in result.model[:40]) % 2 == 1
    assert result.model[1] * result.model[2] > 0
    assert solve(f"p cnf 40 3\n-1 0\nx1 {numbers} 0\nx{numbers} 1 -1 0\n", strict=True).status == "UNSAT"
    with pytest.raises(InputError, match="x lines"):
        solve("p cnf 2 1\nx1 2 0\n", proof="-")
