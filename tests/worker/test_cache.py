"""These compile the smallest package only."""

import os
import sys
from contextlib import ExitStack

import psutil
import pytest

from tests.commands import Running, environment, is_alive, run, wait_for
from worker.jit import cache

BUILD = """
from worker.jit import cache
compile_package = cache._run_compiler
cache._run_compiler = lambda *arguments: print("compiling", flush=True) or compile_package(*arguments)
from portfolio.formula.model import first_falsified
import numpy as np, sys
print("clause", first_falsified(np.array([1, 0, 1, 1], np.int32), np.ones(1, np.int8)), "numba" in sys.modules)
"""
COMMAND = [sys.executable, "-c", BUILD]
IS_CACHED = "from worker.jit import cache; print(cache.is_cached('portfolio.formula'))"
WARM, COLD = "clause 1 False\n", "compiling\nclause 1 False\n"


@pytest.fixture
def env(tmp_path):
    return environment(PORTFOLIO_CACHE=tmp_path / "cache", TMPDIR=tmp_path)


def compiler_of(running):
    running.read_until("compiling")
    return wait_for(lambda: psutil.Process(running.process.pid).children())[0]


def test_of_many_cold_processes_one_compiles_and_none_imports_numba(env):
    with ExitStack() as stack:
        started = [stack.enter_context(Running(COMMAND, env)) for _ in range(5)]
        assert sorted(running.finish().stdout for running in started) == [WARM] * 4 + [COLD]


def test_a_damaged_file_is_built_again(env, tmp_path):
    run(COMMAND, env)
    (path,) = (tmp_path / "cache").glob("*.o")
    path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    assert [run(COMMAND, env).stdout for _ in range(2)] == [COLD, WARM]


def test_an_unwritable_cache_falls_back_to_a_private_folder(env, tmp_path):
    (tmp_path / "cache").write_text("a file, where even root cannot make a folder")
    assert [run(COMMAND, env).stdout for _ in range(2)] == [COLD, WARM]


def test_a_killed_compiler_is_started_again(env):
    with Running(COMMAND, env) as running:
        compiler_of(running).kill()
        assert running.finish().stdout == "compiling\n" + COLD


def test_a_killed_lock_holder_leaves_no_compiler_and_no_lock(env):
    with Running(COMMAND, env) as running:
        compiler = compiler_of(running)
        running.process.kill()
        wait_for(lambda: not is_alive(compiler))
    assert run(COMMAND, env).stdout.endswith(WARM)


def test_without_file_locks_one_process_still_compiles_for_all(env):
    no_locks = "import errno, fcntl\ndef refuse(*_): raise OSError(errno.ENOLCK, 'no locks')\nfcntl.flock = refuse\n"
    command = [sys.executable, "-c", no_locks + BUILD]
    with Running(command, env) as dying:
        compiler_of(dying)
    with ExitStack() as stack:
        started = [stack.enter_context(Running(command, env)) for _ in range(3)]
        assert sorted(running.finish().stdout for running in started) == [WARM] * 2 + [COLD]


def test_the_compiler_finds_libraries_on_a_path_that_its_caller_extended(env, tmp_path):
    run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    program = f"import sys; sys.path += {sys.path!r}\n{BUILD}"
    assert run([tmp_path / "bare/bin/python", "-c", program], env).stdout == COLD


def test_kernels_are_never_loaded_from_where_others_can_write(tmp_path):
    env = {
        name: value
        for name, value in environment(XDG_CACHE_HOME=tmp_path / "home", TMPDIR=tmp_path).items()
        if name != "PORTFOLIO_CACHE"
    }
    assert run(COMMAND, env).stdout == COLD
    folder, probe = tmp_path / "home/portfolio-sat", [sys.executable, "-c", IS_CACHED]
    assert run(probe, env).stdout == "True\n"
    (code,) = folder.glob("*.o")
    for path, mode in (folder, 0o777), (folder, 0o770), (folder.parent, 0o777), (code, 0o666):
        before = path.stat().st_mode
        path.chmod(mode)
        assert run(probe, env).stdout == "False\n", path
        path.chmod(before)
    if not os.geteuid():
        os.chown(folder, 12345, -1)
        assert run(probe, env).stdout == "False\n"
    for mode, is_used in (0o770, True), (0o777, False):
        folder.chmod(mode)
        assert run(probe, env | {"PORTFOLIO_CACHE": str(folder)}).stdout == f"{is_used}\n"


@pytest.mark.parametrize("text", ["", "1\nanother-host\n"])
def test_nobody_waits_for_a_holder_that_shows_no_life(text, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_SILENT_SECONDS", 0.1)
    (holder := tmp_path / "some.holder").write_text(text)
    with cache._turn_to_compile(holder):
        assert holder.exists()
    assert not holder.exists()
