import numpy as np
import pytest

from portfolio.formula.model import first_falsified
from tests.commands import PROJECT, SOLVER, environment, run
from worker.jit import Floats, Ints, Record, sources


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


@pytest.mark.skipif(not sources.CHECKED, reason="runs in the bounds-checked build")
def test_the_checked_build_names_the_kernel_that_oversteps():
    with pytest.raises(IndexError, match="first_falsified"):
        first_falsified(np.array([1, 40], np.int32), np.zeros(1, np.int8))


@pytest.mark.skipif(sources.CHECKED, reason="this is that build")
def test_the_kernel_tests_pass_in_the_checked_build():
    left_out = "not (cache or ranks or mutated or test_age or 24000 or proof_checks or agree_with or are_right)"  # the fuzzer does the last two
    tests = [
        "tests/worker",
        "tests/sharing",
        "--ignore=tests/sharing/cubes",
        "--ignore=tests/sharing/test_plugins.py",
        "tests/formula/test_dimacs.py",
        "-k",
        left_out,
    ]
    done = run([SOLVER[0], "-m", "pytest", "-q", *tests], environment(PORTFOLIO_CHECKED=1), timeout=900, cwd=PROJECT)
    assert done.returncode == 0, done.stdout


CROSS_COMPILE = """
import sys, llvmlite.binding as llvm
from portfolio.launch.runtime import PACKAGES
from worker.jit.compiler.objects import emit_object, translate_package
from worker.jit.cache import folders
llvm.initialize_all_targets(), llvm.initialize_all_asmprinters()
for package in PACKAGES:
    module, exported = translate_package(package, folders()[0])
    for triple in sys.argv[1 : 2 + (package in ("worker.search", "sharing"))]:
        machine = llvm.Target.from_triple(triple).create_target_machine(opt=1, reloc="pic", codemodel="small", jit=True)
        code = emit_object(module.clone(), exported, machine)
        assert all(symbol.encode() in code for symbol in exported)
        print(triple, code[:4].hex(), code[18:20].hex() if "linux" in triple else code[4:8].hex(), b"madvise" in code)
"""


@pytest.mark.skipif(sources.CHECKED, reason="the plain build is enough")
def test_the_kernels_compile_for_arm_and_only_linux_is_asked_for_huge_pages():
    done = run([SOLVER[0], "-c", CROSS_COMPILE, "aarch64-linux-gnu", "arm64-apple-darwin"], timeout=900)
    assert done.returncode == 0, done.stderr
    assert set(done.stdout.splitlines()) - {"aarch64-linux-gnu 7f454c46 b700 False"} == {
        "aarch64-linux-gnu 7f454c46 b700 True",
        "arm64-apple-darwin cffaedfe 0c000001 False",
    }


def test_the_cache_key_covers_the_compiler_and_modules_imported_from_a_package():
    expected = {"worker.jit.internals.lowering", "worker.jit.native", "worker.jit.primitives", "worker.core.trail"}
    assert expected <= set(sources.dependencies("worker.search"))
    assert "sharing.heuristics" not in sources.dependencies("worker.search")


SCATTERED = """
import mmap, portfolio
blocks = [(mmap.mmap(-1, 1 << 30), mmap.mmap(-1, 4096 << size % 6)) for size in range(24)]
for _, hole in blocks:
    hole.close()
print(portfolio.solve("examples/multiplier-6.cnf", threads=2).status)
"""


def test_kernels_link_in_a_process_whose_free_pages_lie_gigabytes_apart():
    assert run([SOLVER[0], "-c", SCATTERED], cwd=PROJECT).stdout == "UNSAT\n"


LINK_ALL_SIZES = """
import llvmlite.binding as llvm
from worker.jit import native
from worker.jit.compiler.objects import emit_object

machine, NAMES = native.target_machine(), "sin cos tan exp log atan sinh cosh tanh erf".split()
for words in range(496, 516):
    module = llvm.parse_assembly(f'''
        @table = constant [{words} x ptr] [{", ".join(["ptr @call"] * words)}]
        {" ".join(f"declare double @{name}(double)" for name in NAMES)}
        define double @call(double %x0) {{
          {" ".join(f"%x{n + 1} = call double @{name}(double %x{n})" for n, name in enumerate(NAMES))}
          ret double %x{len(NAMES)}
        }}''')
    native.link(str(words), emit_object(module, {"call", "table"}, machine))
    print(native.address_of(str(words), "call") > 0)
"""


def test_code_links_wherever_in_a_page_its_data_ends():
    assert run([SOLVER[0], "-c", LINK_ALL_SIZES], cwd=PROJECT).stdout.split() == ["True"] * 20
