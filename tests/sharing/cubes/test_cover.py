"""The record of refuted cubes, against truth tables."""

import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharing.cubes.check import CoverCheck
from sharing.cubes.tree import Cover, Cube
from worker.cubes.guide import build_guide, guided_split
from worker.structures.literals import clause_list
from worker.structures.proof_files import BadStep

VARIABLES = 6
POINTS = [frozenset(point) for point in itertools.product(*((2 * v, 2 * v + 1) for v in range(VARIABLES)))]


def points_in(cubes):
    return [point for cube in cubes for point in POINTS if point >= set(cube.literals)]


def random_leaves(rng, cube=None):
    cube = cube or Cube()
    free = [v for v in range(VARIABLES) if v not in {literal >> 1 for literal in cube.literals}]
    if not free or (cube.literals and rng.random() < 0.3):
        return [cube]
    literal, share = 2 * rng.choice(free), rng.uniform(0.2, 0.8)
    return random_leaves(rng, cube.child(literal, share)) + random_leaves(rng, cube.child(literal ^ 1, 1 - share))


@given(st.integers(0, 10**6))
def test_a_cover_is_complete_with_its_last_leaf_and_not_before(seed):
    rng, cover = random.Random(seed), Cover(CoverCheck())
    leaves = random_leaves(rng)
    rng.shuffle(leaves)
    for count, leaf in enumerate(leaves, 1):
        assert not cover.is_complete
        cover.add(leaf)
        assert cover.share == pytest.approx(sum(done.share for done in leaves[:count]))
        assert sorted(map(sorted, points_in(cover.open_cubes([Cube()])))) == sorted(
            map(sorted, points_in(leaves[count:]))
        )
    assert cover.is_complete


@given(st.integers(0, 10**6))
def test_cubes_of_different_trees_never_hide_an_open_point(seed):
    rng, cover = random.Random(seed), Cover(CoverCheck())
    added = [leaf for _ in range(3) for leaf in random_leaves(rng) if rng.random() < 0.6]
    rng.shuffle(added)
    for leaf in added:
        cover.add(leaf)
    assert set(points_in(cover.refuted())) <= set(points_in(added))
    assert set(points_in(cover.open_cubes([Cube()]))) | set(points_in(added)) == set(POINTS)


def test_the_check_refuses_a_cover_that_claims_too_much():
    cover = Cover(CoverCheck())
    cover.add(Cube().child(0, 0.5))
    cover._root.is_refuted = True
    with pytest.raises(BadStep, match="counts as refuted"):
        assert cover.is_complete


def guided_leaves(guide, cube):
    if not (split := guided_split(guide, cube.literals)):
        return [cube]
    children = cube.child(split.literal, split.share), cube.child(split.literal ^ 1, 1 - split.share)
    return [leaf for child in children for leaf in guided_leaves(guide, child)]


@given(st.integers(0, 10**6))
def test_the_cubes_of_a_tree_are_the_leaves_of_the_guide_in_any_order(seed):
    rng = random.Random(seed)
    cubes = [rng.sample(cube.literals, len(cube.literals)) for cube in random_leaves(rng)]
    guide, gaps = build_guide(clause_list(rng.sample(cubes, len(cubes))), VARIABLES, lambda: None)
    assert (sorted(sorted(leaf.literals) for leaf in guided_leaves(guide, Cube())), gaps) == (
        sorted(map(sorted, cubes)),
        0,
    )


@given(st.integers(0, 10**6))
def test_any_given_cubes_become_leaves_that_hold_each_point_once(seed):
    rng = random.Random(seed)
    given_cubes = [tuple(rng.choices(range(2 * VARIABLES), k=rng.randint(0, 4))) for _ in range(rng.randint(1, 9))]
    leaves = guided_leaves(build_guide(clause_list(given_cubes), VARIABLES, lambda: None)[0], Cube())
    assert len(leaves) <= 1 + sum(map(len, given_cubes))
    assert sorted(map(sorted, points_in(leaves))) == sorted(map(sorted, POINTS))
    assert sum(leaf.share for leaf in leaves) == pytest.approx(1)
