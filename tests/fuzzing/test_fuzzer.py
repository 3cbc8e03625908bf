import sys

from tests.commands import PROJECT, environment, run
from tests.fuzzing.fuzzer import draw, shrink


def test_fuzzing_in_the_checked_build():
    command = [sys.executable, "-m", "tests.fuzzing.fuzzer", "--cases", 100]
    done = run(command, environment(PORTFOLIO_CHECKED=1), timeout=900, cwd=PROJECT)
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(
        f"'{event}'" in done.stdout
        for event in ("proofs", "SAT", "imported", "eliminated", "splits", "po", "parity", "counting")
    )


def test_a_failure_is_shrunk_to_its_cause():
    case = draw(3)
    case = case._replace(clauses=[*case.clauses[:9], [1000], *case.clauses[9:]])
    small = shrink(case, lambda case: [1000] in case.clauses and "seed" in case.options)
    assert (small.clauses, small.options.keys()) == ([[1000]], {"seed", "binary_proof", "time_limit", "threads"})


def test_call_sequences_in_the_checked_build():
    command = [sys.executable, "-m", "tests.fuzzing.calls", "--cases", 40, "--seed", 1000]
    done = run(command, environment(PORTFOLIO_CHECKED=1), timeout=900, cwd=PROJECT)
    assert (done.returncode, "'restored'" in done.stdout) == (0, True), done.stdout + done.stderr
