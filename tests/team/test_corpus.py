import itertools

import portfolio as api
from sharing.heuristics import HEURISTICS
from tests.commands import SOLVER, answers, launch_prefix, model_in, portfolio, run

SOLVE_ALL = """
import sys, portfolio
from mpi4py import MPI
for heuristic, path in zip(sys.argv[1::2], sys.argv[2::2]):
    result = portfolio.solve(path, comm=MPI.COMM_WORLD, import_heuristic=heuristic, preprocess=False, period=0.002, slice_ticks=20000, time_limit=100)
    if MPI.COMM_WORLD.rank == 0:
        print(result.status)
"""


def test_every_formula_gets_its_known_answer(shared):
    paths = sorted((shared / "corpus").glob("*/*.xz"))
    assert len(paths) > 200
    for path in paths:
        assert api.solve(path, threads=1).status == path.parent.name.upper(), path


def test_every_heuristic_is_right_on_the_corpus_under_mpirun(shared):
    paths = sorted(path for path in (shared / "corpus").glob("*/*.xz") if "hole9" not in path.name)
    pairs = zip(itertools.cycle([*HEURISTICS, ",".join(HEURISTICS)]), paths)
    done = run([*launch_prefix(2), SOLVER[0], "-c", SOLVE_ALL, *itertools.chain(*pairs)], timeout=600)
    assert done.stdout.split() == [path.parent.name.upper() for path in paths], done.stderr


def test_every_input_has_its_expected_outcome(shared):
    for line in (shared / "inputs" / "expected.tsv").read_text().splitlines()[1:]:
        name, outcome, detail, _ = line.split("\t")
        done = portfolio(name, "--threads", 1, cwd=shared / "inputs")
        assert (done.returncode, "warning:" in done.stderr) == (
            {"S": 10, "U": 20, "E": 1}[outcome[0]],
            "WARNING" in outcome,
        ), name
        if outcome == "ERROR":
            assert detail in done.stderr and not answers(done.stdout), name
        elif outcome.startswith("SAT"):
            assert set(map(int, detail.split())) <= set(model_in(done.stdout)), name
