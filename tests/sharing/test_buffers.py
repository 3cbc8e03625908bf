import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharing.buffers import NO_LIMIT, make_buffer, merge, subtract_into, subtree_limit
from sharing.filters import ERROR_RATE, ForgetfulFilter, clause_key
from sharing.store import ClauseStore, add_buffer, longest_if_full, take_shortest
from worker.structures.literals import clause_list, split_clauses

clause_sets = st.lists(st.lists(st.integers(0, 9), min_size=1, max_size=5, unique=True), max_size=30)


def ordered(clauses):
    return sorted({tuple(sorted(clause)) for clause in clauses}, key=lambda clause: (len(clause), clause))


def within(clauses, limit):
    return [clause for index, clause in enumerate(clauses) if sum(map(len, clauses[: index + 1])) <= limit]


def buffer(clauses):
    return make_buffer(clause_list(clauses))


def listed(words):
    return list(split_clauses(words))


@given(clause_sets, clause_sets, st.integers(0, 100))
def test_a_merge_is_the_shortest_of_the_union(left, right, limit):
    assert listed(merge(buffer(left), buffer(right), limit)) == within(ordered(left + right), limit)


@given(clause_sets, clause_sets)
def test_subtraction_is_exact(left, right):
    result = buffer(left)
    end = subtract_into(buffer(left), buffer(right), result)
    assert listed(result[:end]) == [c for c in ordered(left) if c not in ordered(right)]


def taken(store, limit=NO_LIMIT):
    count = take_shortest(store, limit, store.spare)
    assert count == len(listed(store.spare.span()))
    return listed(store.spare.span())


@given(st.lists(clause_sets, max_size=5), st.integers(0, 30))
def test_a_store_never_passes_its_capacity_and_never_loses_a_unit(batches, capacity):
    store, expected = ClauseStore().update({"capacity": capacity}), []
    for batch in batches:
        add_buffer(store, buffer(batch))
        expected = within(ordered(expected + [clause for clause in batch if len(clause) > 1]), capacity)
    assert set(store.units) == {clause[0] for batch in batches for clause in batch if len(clause) == 1}
    assert taken(store) == expected


def test_short_clauses_push_out_long_ones():
    store = ClauseStore().update({"capacity": 8})
    add_buffer(store, buffer([[1, 2, 3, 4], [5, 6, 7, 8]]))
    assert longest_if_full(store, 1) == 4
    add_buffer(store, buffer([[8, 9]]))
    assert longest_if_full(store, 2) == 0
    assert taken(store, 2) == [(8, 9)]
    assert taken(store) == [(1, 2, 3, 4)]


def test_the_limit_grows_sublinearly_towards_its_ceiling():
    assert [subtree_limit(workers, 500, 100_000) for workers in (1, 2, 128, 10**5)] == [500, 999, 47_439, 100_000]


def test_a_filter_remembers_what_it_passed_and_forgets_it_later():
    bloom, clauses = ForgetfulFilter(100, 2), buffer([[1, 2], [3, 4], [5, 6, 7]])
    assert listed(bloom.pass_round(clauses, 4)) == [(1, 2), (3, 4)]
    assert clause_key(clause_list([[1, 2]])[1:]) in bloom.newer  # the library's own test sees the kernel's bits
    assert clause_key(clause_list([[5, 6, 7]])[1:]) not in bloom.newer
    later = [listed(bloom.pass_round(clauses, 4)) for _ in range(4)]
    assert later == [[(5, 6, 7)], [], [], [(1, 2), (3, 4)]]


@pytest.mark.parametrize("size", [2, 6])
def test_false_positives_stay_near_the_stated_rate(size):
    bloom, count = ForgetfulFilter(12_000, 5), 12_000 // size
    for start in range(0, 40 * count, count):
        bloom.pass_round(buffer(range(first, first + size) for first in range(start, start + count)), 12_000)
    assert bloom.dropped < 2 * ERROR_RATE * 40 * count
