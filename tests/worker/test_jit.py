import numpy as np
import pytest

from portfolio.formula.formula import first_falsified
from tests.commands import PROJECT, SOLVER, environment, run
from worker.jit import Floats, Ints, Record, cache


class Inner(Record):
    weights: Floats
    ratio: float


class Outer(Record):
    count: int
    inner: Inner
    items: Ints
    flag: bool


def test_a_record_starts_as_zero_and_keeps_its_fields_apart():
    record = Outer()
    assert record.numbers() == {"count": 0, "flag": False}
    record.update({"count": -7, "flag": True}).inner.ratio = 0.5
    record.items.assign([1, 2, 3])
    record.inner.weights.reset(2, 1.5)
    assert (record.count, record.flag, record.inner.ratio) == (-7, True, 0.5)
    assert (list(record.items), list(record.inner.weights)) == ([1, 2, 3], [1.5, 1.5])


def test_a_detached_array_outlives_its_record():
    record = Outer()
    record.items.assign(range(1000))
    array = record.items.detach()
    assert record.items.size == 0
    del record
    assert array.tolist() == list(range(1000))


def test_an_array_of_another_type_is_refused():
    with pytest.raises(TypeError, match="int32"):
        first_falsified(np.zeros(2, np.int64), np.zeros(1, np.int8))


@pytest.mark.skipif(not cache.CHECKED, reason="runs in the bounds-checked build")
def test_the_checked_build_names_the_kernel_that_oversteps():
    with pytest.raises(IndexError, match="first_falsified"):
        first_falsified(np.array([1, 40], np.int32), np.zeros(1, np.int8))


@pytest.mark.skipif(cache.CHECKED, reason="this is that build")
def test_the_kernel_tests_pass_in_the_checked_build():
    tests = ["tests/worker", "tests/sharing", "tests/portfolio/test_dimacs.py", "-k", "not cache and not ranks"]
    done = run([SOLVER[0], "-m", "pytest", "-q", *tests], environment(PORTFOLIO_CHECKED=1), timeout=900, cwd=PROJECT)
    assert done.returncode == 0, done.stdout
