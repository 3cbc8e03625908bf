import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from portfolio.strategies.dilemma.messages import Done, Hurry, Pick, Picked, Start
from portfolio.strategies.dilemma.rules import merge_facts
from portfolio.strategies.dilemma.vertex import Vertex
from worker.inprocess.branch import Facts, collect_facts, pick_split

from tests.checks import assert_right, is_satisfiable, solve_on_ranks
from tests.formulas import random_ksat, signed
from tests.worker.helpers import loaded
from worker.config.options import NAIVE
from worker.structures.literals import from_dimacs, split_clauses, to_dimacs


def facts_under(clauses, path):
    collect_facts(loaded(clauses, path).solver, found := Facts())
    return dict(zip(map(frozenset, split_clauses(found.clauses.span())), found.depths, strict=True))


def merged(clauses, path, variable):
    facts = merge_facts(facts_under(clauses, [*path, -variable]), facts_under(clauses, [*path, variable]))
    return {frozenset(map(to_dimacs, fact)): depth for fact, depth in facts.items()}


def test_merging_trails_finds_a_literal_that_each_branch_has_only_by_its_assumption():
    clauses = [[-1, 2], [-2, 4], [1, 3], [-3, 4]]
    assert merged(clauses, [], 1) == {frozenset({4}): 1}
    assert facts_under([*clauses, [5, 6]], [5]).keys() == {frozenset({from_dimacs(5)})}


def test_merging_clauses_finds_a_clause_that_merging_trails_does_not():
    clauses = [[-1, -2], [1, -3], [2, 4, 5], [3, 4, 5]]
    assert merged(clauses, [], 1) == {frozenset({4, 5}): 1}


@given(st.integers(0, 10**6))
def test_every_merged_fact_follows_from_the_formula_and_the_path(seed):
    rng = random.Random(seed)
    clauses = random_ksat(rng, 14, ratio=2.5) + random_ksat(rng, 14, 2, 0.6)
    *path, split = signed(rng, rng.sample(range(1, 15), rng.randint(1, 3)))
    for fact in merged(clauses, path, split):
        assert not is_satisfiable(clauses, [*path, *(-literal for literal in fact)])


@pytest.mark.parametrize(("rule", "expected"), [("lookahead", 2), ("stability", 5)])
def test_the_split_variable_is_the_one_that_implies_most_or_is_most_balanced(rule, expected):
    solver = loaded([[-2, 3], [-2, 4], [2, 1], [2, 6]], [7], split=rule, sampling=NAIVE).solver
    for literal, stability in {5: 0.4, -5: 0.5, 3: 0.9, -3: 0.1, 7: 0.5, -7: 0.5}.items():
        solver.stability.sums[2 * from_dimacs(literal)] = stability
    assert pick_split(solver) + 1 == expected


class Splitting:
    """A vertex over workers 0 and 1, under the assumption 10, that has just split on literal 6."""

    def __init__(self, depth):
        self.sent, self.counters = [], Counter()
        self.vertex = Vertex((0, 2), 2.0, self.sent.append, None, self.counters)
        assert isinstance(self.tell(Start((0, 2), (0, 4), depth, (10,), [], 0, 100))[0], Pick)
        assert [start.path for start in self.tell(Picked((0, 2), 3))] == [(10, 7), (10, 6)]

    def tell(self, message):
        self.sent.clear()
        self.vertex.receive(message)
        return list(self.sent)

    def done(self, child, core=None, facts=()):
        return self.tell(
            Done((0, 2), (child, child + 1), core and frozenset(core), {frozenset(fact): 2 for fact in facts}, 0)
        )


def test_a_finished_branch_hurries_its_sibling_and_gained_facts_go_down_with_their_guard():
    tree = Splitting(0)
    assert tree.done(0, facts=[[20], [22], [30, 32]]) == [Hurry((1, 2))]
    (pick,) = tree.done(1, facts=[[20], [30, 32]])
    assert pick.lessons == [{20, 11}, {30, 32, 11}]
    assert (tree.counters["merged_literals"], tree.counters["merged_clauses"]) == (1, 1)
    assert [start.budget for start in tree.tell(Picked((0, 2), 4))] == [200, 200]


def test_a_refuted_branch_gets_new_work_and_its_siblings_facts_pass_up_whole():
    tree = Splitting(1)
    tree.done(0, core=[10, 7])
    (pick,) = tree.done(1, facts=[[20], [30, 32]])
    assert pick.lessons == [{11, 6}]
    assert len(tree.tell(Picked((0, 2), 4))) == 2
    tree.done(0)
    (report,) = tree.done(1)  # a vertex of depth 1 splits twice
    assert (report.to, report.core, report.facts) == ((0, 4), None, {frozenset({20}): 1, frozenset({30, 32}): 1})


def test_two_refuted_branches_refute_their_vertex():
    tree = Splitting(2)
    tree.done(0, core=[10, 7])
    assert tree.done(1, core=[6])[0].core == {10}


def test_a_hurry_goes_down_and_ends_the_vertex_early():
    tree = Splitting(3)
    assert sorted(tree.tell(Hurry((0, 2)))) == [Hurry((0, 1)), Hurry((1, 2))]
    tree.done(0)
    assert isinstance(tree.done(1)[0], Done)


@pytest.mark.parametrize(
    ("ranks", "threads", "rule"), [(1, 1, "random"), (1, 3, "random"), (5, 1, "lookahead"), (3, 2, "stability")]
)
def test_any_number_of_workers_splits(ranks, threads, rule):
    clauses = random_ksat(random.Random(4), 200, ratio=4.5)
    result = solve_on_ranks(
        ranks, clauses, threads=threads, strategy="dilemma", split=rule, split_ticks=20_000, slice_ticks=10_000
    )
    assert_right(result, clauses)
    assert (result.statistics["dilemma"]["splits"] > 0) == (ranks * threads > 1)
