import pytest

from sharing.buffers import make_buffer
from sharing.heuristics import HEURISTICS
from sharing.selection import SCORERS, admit, score_clauses
from tests.formulas import pigeonhole
from tests.worker.helpers import internal, loaded, trail
from worker.config.options import NAIVE
from worker.structures.literals import from_dimacs, split_clauses, to_dimacs

# Variable: (S^t, S^f)
STABILITY = {1: (0.1, 0.8), 2: (0.7, 0.2), 3: (0.0, 0.5), 4: (0.05, 0.9), 5: (0.6, 0.0)}


def prepared(**options):
    solver = loaded([], variables=5, sampling=NAIVE, snapshots=True, **options).solver
    for variable, pair in STABILITY.items():
        for literal, stability in zip((variable, -variable), pair, strict=True):
            solver.stability.sums[2 * from_dimacs(literal)] = stability
    return solver


def score(solver, heuristic, clause):
    return score_clauses(solver, SCORERS[heuristic], internal([clause]))[1][0]


def chosen(solver, heuristic, clauses):
    admit(solver, SCORERS[heuristic], make_buffer(internal(clauses)))
    return [list(map(to_dimacs, clause)) for clause in split_clauses(solver.sharing.inbox.take())]


@pytest.mark.parametrize(
    ("heuristic", "clause", "expected"),
    [
        ("size", [1, 2, 3], 3),
        ("wls", [1, 2, 3], (0.1 + 0.1 * 4) + (0.1 + 0.7 * 4) + 0.5),
        ("wls", [-2, 4], (0.1 + 0.2 * 4) + (0.05 + 0.05 * 4)),
        ("dwls", [1, 2, 3], 0 + 4 + 1),
        ("dwls", [5, -5], 1 + 1),  # a stability of exactly τ is not above it
        ("product", [1, 2, 3], 0.8 * 0.2 * 0.5),
        ("mean", [1, 2, 3], 0.5),
        ("lukasiewicz", [1, -2, 4], 0.8 + 0.7 + 0.9 - 2),
        ("lukasiewicz", [1, 2, 3], 0),
        ("min", [1, 2, 3], 0.2),
        ("second-min", [1, 2, 3], 0.5),
        ("second-min", [2, 4], 0.9),
    ],
)
def test_scores_are_the_papers(heuristic, clause, expected):
    assert score(prepared(), heuristic, clause) == pytest.approx(expected)


def test_omega_and_the_thresholds_count():
    assert score(prepared(omega=10, tau_true=0.75, tau_false=0.4), "dwls", [-1, 2, 3]) == 10 + 1 + 0


def test_psm_counts_the_literals_that_agree_with_the_phases():
    solver = prepared()
    solver.phases.saved.assign([1, -1, -1, 0, 1])
    assert score(solver, "psm", [1, -2, 3, 4, -5]) == 2


def test_trigger_sees_the_correlation_that_a_product_misses():
    solver = prepared()
    for literal, bits in {1: 0b0011, -1: 0b1100, 2: 0b0011, -2: 0b1100, 3: 0b1100, -3: 0b0011, -4: 0b0100}.items():
        solver.snapshots.truth[from_dimacs(literal)] = bits
    assert [score(solver, "trigger", clause) for clause in ([1, 2], [1, 3], [1, 2, 5], [1, 4, 5])] == [2, 0, 2, 1]


def test_snapshots_are_conflict_free():
    clauses = pigeonhole(8)
    worker = loaded(clauses, snapshots=True, trigger_interval=1)
    worker.run(10**9, 900)
    assert worker.solver.snapshots.taken > 64
    assert trail(worker)
    assert worker.solver.snapshots.truth.span().any()
    assert all(score(worker.solver, "trigger", clause) == 0 for clause in clauses)


CLAUSES = [[2, 5], [1, 3], [1, -2, 4], [2, 3, -4, 5]]


@pytest.mark.parametrize(
    ("heuristic", "options", "expected"),
    [
        ("size", {"import_share": 0.3}, [[1, 3], [2, 5]]),
        ("product", {"import_share": 0.3}, [[1, -2, 4], [1, 3]]),
        ("wls", {"import_share": 0.1}, [[1, 3]]),
        ("product", {"import_share": 0.3, "size_first": True}, [[1, 3], [2, 5]]),
        ("mean", {"import_share": 0}, []),
    ],
)
def test_the_best_share_is_imported(heuristic, options, expected):
    assert chosen(prepared(**options), heuristic, CLAUSES) == expected


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_a_share_of_one_imports_all(heuristic):
    assert sorted(chosen(prepared(import_share=1), heuristic, CLAUSES)) == sorted(CLAUSES)


def test_random_chooses_differently_each_time():
    solver = prepared(import_share=0.1)
    assert len({tuple(chosen(solver, "random", CLAUSES)[0]) for _ in range(60)}) == len(CLAUSES)
