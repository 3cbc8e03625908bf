"""Forms in whole jobs: what one worker discovers, all search, and no clause goes where it does not follow."""

import random
from dataclasses import replace

import numpy as np
import pytest

import portfolio as api
from portfolio.forms.dealing import FormDealer
from portfolio.query.news import Shares
from tests.checks import assert_refutes_at_any_length, is_satisfiable, satisfies
from tests.formulas import (
    colouring_of_mycielski,
    few_symmetric_models,
    long_xors,
    miter,
    pigeonhole,
    ramsey,
    random_ksat,
)
from worker.data.effort import SearchEffort
from worker.data.problem import LARGE_WORDS, no_problem
from worker.engine.forms import Form, FormTree
from worker.engine.worker import Worker

NO_SPECIALIST = dict.fromkeys(
    ("as_read", "circuits", "parity", "counting", "symmetry", "local_search", "exhaustive"), False
)
EAGER = NO_SPECIALIST | {"specialist_delay": 0, "specialist_effort": 1000, "deterministic": True}
SMALL_ROUNDS = {"period_ticks": 200_000, "slice_ticks": 50_000}
HARD = {"parity": long_xors(random.Random(0)), "symmetry": colouring_of_mycielski(5)}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("strategy", ["portfolio", "cubes"])
def test_most_workers_move_to_a_specialists_form_and_some_stay(name, strategy):
    options = EAGER | SMALL_ROUNDS | {name: True, "threads": 24, "strategy": strategy, "check": True}
    statistics = api.solve(HARD[name], **options).statistics
    assert (statistics["result"], statistics["checked"], statistics["specialist"]) == ("UNSAT", True, name)
    movers = [worker for worker in statistics["workers"] if worker["form"] == name]
    assert 2 <= len(movers) < 24 and all(worker["imported"] for worker in movers)


@pytest.mark.parametrize("name", HARD)
def test_the_search_of_a_form_is_checked(name, monkeypatch):
    def load_and_lie(worker, problem, log=None, load=Worker.load):
        load(worker, problem, log)
        if len(problem.xors) or problem.numbering.origins.min() > 0:
            worker.solver.inconsistent = True

    monkeypatch.setattr(Worker, "load", load_and_lie)
    with pytest.raises(api.SolverError, match="fails its check"):
        api.solve(
            HARD[name], **EAGER | {name: True, "threads": 1, "check": True, "preprocess": False, "tick_limit": 10**9}
        )


def test_a_row_that_does_not_follow_from_the_xors_fails_the_check(monkeypatch):
    monkeypatch.setattr(
        Worker, "add_xors", lambda own, xors, add=Worker.add_xors: add(own, xors ^ (np.arange(len(xors)) == 1))
    )
    with pytest.raises(api.SolverError, match="does not follow"):
        api.solve(HARD["parity"], **EAGER | {"parity": True, "threads": 1, "check": True})


@pytest.mark.parametrize("seed", range(40))
def test_a_symmetric_formula_with_few_models_keeps_one(seed):
    rng = random.Random(seed)
    clauses = few_symmetric_models(rng)
    assumed = [rng.choice(clauses)[0]] * (seed % 4 == 0)
    options = {"threads": rng.choice((1, 3, 8)), "check": seed % 2 == 0, "strategy": rng.choice(("auto", "cubes"))}
    result = api.solve(
        clauses, assumptions=assumed, **EAGER | options | {"symmetry": True, "period_ticks": 2000, "slice_ticks": 500}
    )
    assert bool(result) == is_satisfiable([*clauses, *([literal] for literal in assumed)])
    assert not result or satisfies(result.model, clauses)


def test_a_clause_that_leaks_up_the_tree_fails_the_check(monkeypatch):
    """The private form gets its parent's shared numbers, and keeps its tag."""

    def adopt_leakily(forms, form, adopt=FormTree.adopt):
        leaky = adopt(forms, replace(form, is_private=False))
        forms[-1] = replace(leaky, tags=(*leaky.tags, 1 << 20)) if form.is_private else leaky
        return forms[-1]

    monkeypatch.setattr(FormTree, "adopt", adopt_leakily)
    with pytest.raises(api.SolverError, match="none has checked it"):
        api.solve(HARD["symmetry"], **EAGER | SMALL_ROUNDS | {"symmetry": True, "threads": 24, "check": True})


def test_later_clauses_of_a_solver_find_the_models_that_a_form_has_removed():
    clauses, options = (
        ramsey(17, 4, 4),
        EAGER | {"symmetry": True, "deterministic": False, "threads": 4, "easy_ticks": 1},
    )
    with api.Solver(clauses, **options | {"period": 0.002}) as solver:
        assert solver.solve()
        complement = [-literal for literal in solver.get_model()]
        assert solver.solve(complement[:100])
        solver.append_formula([[literal] for literal in complement[:100]])
        assert solver.solve()


def test_a_checkpoint_holds_the_search_of_each_form(tmp_path):
    options = (
        EAGER | SMALL_ROUNDS | {"symmetry": True, "threads": 4, "check": True, "checkpoint": str(tmp_path / "saved")}
    )
    whole = api.solve(HARD["symmetry"], **options | {"checkpoint": None}).statistics["ticks"]
    for runs in range(1, 30):  # noqa: B007
        statistics = api.solve(HARD["symmetry"], **options | {"tick_limit": 2 * whole // 3}).statistics
        if statistics["result"] != "UNKNOWN":
            break
        options["symmetry"] = False  # so the form can only come from the checkpoint
    assert (statistics["result"], statistics["checked"], statistics["specialist"]) == ("UNSAT", True, "symmetry")
    assert 1 < runs < 10


@pytest.mark.parametrize("threads", [1, 4])
def test_a_kept_proof_uses_only_the_forms_that_it_can_prove(threads, tmp_path):
    for name, clauses in ("parity", long_xors(random.Random(0), 48)), ("symmetry", HARD["symmetry"]):
        result = api.solve(clauses, **EAGER | {name: True, "threads": threads, "proof": tmp_path / name})
        assert result.status == "UNSAT" and (name == "parity" or result.statistics["specialist"] == name)
        assert_refutes_at_any_length(clauses, tmp_path / name)


def test_the_specialists_look_at_a_form_that_is_much_smaller():
    chain = [[-variable, variable + 1, variable + 2] for variable in range(1000, 200_000)]
    statistics = api.solve(pigeonhole(12) + chain, threads=1, deterministic=True, as_read=False).statistics
    assert (statistics["result"], statistics["specialist"]) == ("UNSAT", "symmetry")
    assert statistics["workers"][0]["specialists"]["symmetry"]["ticks"] < 2e7, "it has not worked through the chain"


@pytest.mark.parametrize("way", ["check", "proof", "checkpoint"])
@pytest.mark.parametrize(("variables", "ratio"), [(260, 4.1), (190, 4.6)])
def test_a_large_team_moves_to_what_one_worker_has_simplified(way, variables, ratio, tmp_path):
    """Preprocessing is kept from eliminating the variables that cut each clause in two."""
    whole = random_ksat(random.Random(1), variables, ratio=ratio)
    clauses = [half for cut, (a, *rest) in enumerate(whole, variables + 1) for half in ([a, cut], [-cut, *rest])]
    options = EAGER | SMALL_ROUNDS | {"threads": 6, "preprocess": False, "inprocess_interval": 20, "walk": False}
    options |= {"inprocess_effort": 1, "strategy": "portfolio", way: way == "check" or tmp_path / way}
    result = api.solve(clauses, **options | ({"tick_limit": 1.5e6} if way == "checkpoint" else {}))
    assert {worker["form"] for worker in result.statistics["workers"]} == {"simplified"}
    result = api.solve(clauses, **options) if way == "checkpoint" else result
    assert bool(result) == is_satisfiable(whole) and (not result or satisfies(result.model, clauses))
    if way == "proof" and not result:
        assert_refutes_at_any_length(clauses, tmp_path / way)


@pytest.mark.parametrize("workers", [1, 2, 7, 128])
def test_each_form_gets_its_weight_and_few_workers_have_two(workers):
    shares = Shares(workers + 1, (0.015, 0.11, 0.0, 0.875), frozenset({1}), lead=3)
    own = [shares.of(worker) for worker in range(workers + 1)]
    assert own.pop(1) == {} and all(sum(part.values()) == pytest.approx(1) for part in own)
    assert [sum(part.get(form, 0) for part in own) / workers for form in range(4)] == pytest.approx(shares.weights)
    assert sum(map(len, own)) <= workers + 2 and all(3 in own[place] for place in shares.crew)


@pytest.mark.parametrize(("lbd", "lead"), [(4, 2), (40, 1)])
def test_the_evidence_deals_the_workers_and_the_loser_keeps_some(lbd, lead):
    forms = FormTree([Form("read", no_problem(), weight=0), Form("preprocessed", no_problem(), number=1)])
    forms.append(Form("parity", no_problem(), number=2))
    dealer = FormDealer(forms)
    dealer.base = 1
    dealer.add(forms[2])
    dealer.weigh({1: SearchEffort(10**6, 1000, 20_000), 2: SearchEffort(10**6, 1000, lbd * 1000)}, False)
    dealer.deal(64, frozenset())
    assert dealer.shares.lead == lead and 0.02 < dealer.shares.weights[3 - lead] < 0.1


@pytest.mark.parametrize("core", ["random", "miter", "lucky"])
def test_a_large_formula_has_its_first_looks_beside_preprocessing(core):
    """They find nothing, or so much that preprocessing starts again, or a model."""
    rng = random.Random(0)
    if core == "miter":
        clauses = miter(rng, 200, 45_000, rebuilt=0, distinct=True)
    else:
        chain = [[-own, own + 1, own + 2] for own in range(1000, 260_000)]
        clauses = chain + (random_ksat(rng, 200, ratio=4.6) if core == "random" else [])
    alone, beside = (api.solve(clauses, threads=threads, conflict_limit=1).statistics for threads in (1, 2))
    assert beside["result"] == ("SAT" if core == "lucky" else "UNKNOWN")
    assert core == "lucky" or beside["preprocessing"]["ticks"] == alone["preprocessing"]["ticks"] > LARGE_WORDS
