"""Running the product as a user does."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from portfolio.launch.processes import find_mpirun, mpirun_command

PROJECT = Path(__file__).parent.parent
PATIENCE = 180
SOLVER = [sys.executable, "-m", "portfolio"]


def launch_prefix(ranks):
    if ranks and not find_mpirun():
        pytest.skip("there is no mpirun")
    return mpirun_command(ranks) if ranks else []


def environment(**changes):
    return {**os.environ, "PYTHONPATH": str(PROJECT), **{name: str(value) for name, value in changes.items()}}


def run(command, env=None, timeout=PATIENCE, **keywords):
    keywords.setdefault("input", "")
    command = list(map(str, command))
    return subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, env=env or environment(), **keywords
    )


def portfolio(*arguments, ranks=0, **keywords):
    return run([*launch_prefix(ranks), *SOLVER, *arguments], **keywords)


def answers(output):
    return [line[2:] for line in output.splitlines() if line.startswith("s ")]


def model_in(output):
    *literals, last = (int(word) for line in output.splitlines() if line.startswith("v ") for word in line.split()[1:])
    assert last == 0
    return literals


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Running:
    """A started command. Leaving the block ends whatever it has left behind."""

    def __init__(self, command, env=None, **keywords):
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            text=True,
            env=env or environment(),
            **keywords,
        )
        self.output, self.seen = "", {psutil.Process(self.process.pid)}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.descendants():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.__exit__(None, None, None)

    def descendants(self):
        with contextlib.suppress(psutil.Error):
            if self.process.poll() is None:
                self.seen |= set(psutil.Process(self.process.pid).children(recursive=True))
        return self.seen

    def rank(self, number):
        names = ("PMI_RANK", "OMPI_COMM_WORLD_RANK")
        for process in self.descendants():
            with contextlib.suppress(psutil.Error):  # a helper of the launcher may have ended
                if str(number) in map(process.environ().get, names):
                    return process
        raise AssertionError(f"rank {number} is not running")

    def read_until(self, text):
        while text not in self.output:
            data = os.read(self.process.stdout.fileno(), 4096)
            assert data, f"ended before {text!r}: {self.output} {self.process.stderr.read()}"
            self.output += data.decode()
        self.descendants()

    def finish(self):
        """Waits for the end, and for every process that it had to be gone."""
        self.process.wait(PATIENCE)
        wait_for(lambda: not any(map(is_alive, self.seen)))
        output, errors = self.process.communicate()
        return subprocess.CompletedProcess([], self.process.returncode, self.output + output, errors)
