import random

import numpy as np
import pytest

from tests.formulas import miter, random_ksat
from tests.worker.helpers import finish, level, loaded, reason, step, trail
from worker.config.presets import PRESETS
from worker.core.clauses import FIRST_CLAUSE, binaries_of, literals_of, next_clause
from worker.core.decisions import best_variable
from worker.core.trail import NO_CLAUSE, other_literal
from worker.data.problem import UNKNOWN
from worker.inprocess.probe import return_to_root
from worker.methods.crvr import proximity, skip_poor_variables
from worker.methods.mdm import count_occurrences, decide_among
from worker.structures.literals import clause_list, to_dimacs

# The paper's Example 1, with the literals that its Example 3 takes as watched written first.
MDM_EXAMPLE = [[-8, 2, -7], [-8, -2, 3], [-3, -7], [7, 5, 6], [-5, 4], [-1, -6, 4], [9, -10], [-9, -10, 11]]


def choose(worker, variables):
    count_occurrences(worker.solver, worker.methods.mdm)
    return decide_among(worker.solver, worker.methods.mdm, np.array(variables, np.int32) - 1)


def open_clauses(clauses, assigned):
    """The clauses that are unit or falsified."""
    true = set(assigned)
    return [c for c in clauses if not true.intersection(c) and len({lit for lit in c if -lit not in true}) < 2]


def stored_clauses(solver):
    clauses = [
        [literal, word >> 1]
        for literal in range(2 * solver.variables)
        for word in binaries_of(solver, literal).tolist()
    ]
    clause = FIRST_CLAUSE
    while clause < solver.arena.size:
        clauses.append(literals_of(solver.arena, clause).tolist())
        clause = next_clause(solver.arena, clause)
    return [list(map(to_dimacs, literals)) for literals in clauses]


def test_mdm_example_3():
    worker = loaded(MDM_EXAMPLE, mdm=True)
    assert choose(worker, [8, 1, 9, 2, 3, 4, 5, 6, 7, 10, 11]) == 3
    assert trail(worker) == [8, 1, 9]
    pumped = {index + 1: score for index, score in enumerate(worker.solver.heap.scores) if score}
    assert pumped == {2: 1 / 3, 3: 1 / 3, 7: 1 / 3, 4: 2 / 3, 6: 2 / 3, 10: 1, 11: 1}


def test_no_set_of_multiple_decisions_implies_or_falsifies_anything():
    made = 0
    for seed in range(100):
        rng = random.Random(seed)
        worker = loaded(random_ksat(rng, 120, ratio=4.4) + random_ksat(rng, 120, 2, 0.1), mdm=True, seed=seed)
        if worker.run(10**9, seed) != UNKNOWN or not return_to_root(worker.solver):
            continue
        for _ in range(2):
            before = trail(worker)
            count = choose(worker, [v for v in rng.sample(range(1, 121), 120) if v not in map(abs, before)])
            assert len(trail(worker)) == len(before) + count
            assert not open_clauses(stored_clauses(worker.solver), trail(worker))
            made += count
    assert made > 1000


def test_mdm_rounds_run_out_and_are_refilled():
    worker = loaded(random_ksat(random.Random(0), 200, ratio=5), **PRESETS["mdm"] | {"reluctant_interval": 4})
    worker.run(10**9, 1)
    assert worker.methods.mdm.calls == 3
    finish(worker)
    counters = worker.statistics()["mdm"]
    assert counters["calls"] > 3
    assert min(counters["multiple_decisions"], counters["single_decisions"]) > 0


def test_crvr_example_1():
    tally = loaded([], variables=120, crvr=True).methods.bursts.tally
    assert proximity(tally, clause_list([[2, 9, 14, 35, 110], [9, 10, 11, 35, 98, 110]]), 2) == 3 / 8
    assert not tally.span().any()


def test_a_poor_variable_loses_its_share_once_when_it_comes_up():
    worker = loaded([], variables=20, crvr=True, mode="stable", crvr_reduction=0.1)
    solver, bursts = worker.solver, worker.methods.bursts
    bursts.poor[19] = bursts.poor[3] = 1
    skip_poor_variables(solver, bursts)
    assert best_variable(solver) == 18
    assert [solver.heap.scores[19], solver.heap.scores[3]] == pytest.approx([0.9 * 19 / 20, 3 / 20])
    assert (bursts.poor[19], bursts.poor[3]) == (0, 1)


def test_bursts_are_counted_as_an_observer_would_and_change_nothing():
    clauses = random_ksat(random.Random(1), 250)
    worker, plain = (loaded(clauses, burst_statistics=on, chrono=0) for on in (True, False))
    bursts, counted = [], 0
    while len(bursts) < 300:
        decisions, conflicts = worker.counters.decisions, worker.counters.conflicts
        step(worker), step(plain)
        if worker.counters.decisions > decisions and conflicts > counted:
            bursts.append(conflicts - counted)
            counted = conflicts
    found, several = worker.statistics()["crvr"], [burst for burst in bursts if burst > 1]
    assert found["single_conflict_share"] == bursts.count(1) / worker.counters.decisions
    assert (found["mean_burst"], found["max_burst"]) == (sum(several) / len(several), max(several))
    assert 0 < found["single_conflict_proximity"] < found["multi_conflict_proximity"] < 1
    assert trail(worker) == trail(plain)


def test_crvr_acts_only_while_scores_decide():
    clauses = random_ksat(random.Random(1), 250)
    stable, focused = (loaded(clauses, crvr=True, mode=mode) for mode in ("stable", "focused"))
    for worker in stable, focused:
        worker.run(10**9, 900)
    assert stable.methods.bursts.reductions > 0 == focused.methods.bursts.reductions


@pytest.mark.parametrize(("partial", "expected"), [(True, [5, 1, 6, -4]), (False, [6, -4])])
def test_an_independent_level_survives_a_partial_backtrack(partial, expected):
    worker = loaded([[-5, 1], [-6, -4, 3], [-6, -4, -3]], po=partial)  # decisions go 6, 5, 4
    worker.run(10**9, 1)
    assert trail(worker) == expected
    assert worker.methods.po.kept == 2 * partial


@pytest.mark.parametrize("assertion", ["latest", "fewest"])
def test_after_partial_backtracks_nothing_is_missed_and_every_literal_has_its_reason(assertion):
    kept = 0
    for seed in range(6):
        rng = random.Random(seed)
        clauses = miter(rng, 20, 50, 1) + [[x + 600 * (x > 0) - 600 * (x < 0) for x in c] for c in random_ksat(rng, 60)]
        worker = loaded(clauses, seed=seed, **PRESETS["po"], po_assertion=assertion, shuffle=1.0, reduce_interval=10)
        solver, checked = worker.solver, 0
        while worker.counters.conflicts < 40:
            if step(worker) != UNKNOWN:
                break
            just_decided = (
                solver.level and solver.level_starts[solver.level] == solver.assigned - 1 == solver.propagated
            )
            if not just_decided or worker.counters.conflicts == checked:
                continue
            checked, assigned = worker.counters.conflicts, trail(worker)[:-1]  # without the decision just made
            assert not open_clauses(stored_clauses(solver), assigned)
            places = {literal: place for place, literal in enumerate(assigned)}
            for literal, place in places.items():
                why = reason(worker, literal)
                if why != NO_CLAUSE and level(worker, literal):
                    others = literals_of(solver.arena, why).tolist() if why >= 0 else [other_literal(why)]
                    assert all(places[-other] < place for other in map(to_dimacs, others) if other != literal)
        kept += worker.methods.po.kept
    assert kept > 100
