import json
import os
import random
import shutil
import signal
import time

import pytest

from portfolio.launch.processes import mpirun_command
from tests.checks import assert_lrat_refutes
from tests.commands import PROJECT, SOLVER, Running, answers, portfolio, run, wait_for
from tests.formulas import random_ksat
from tests.namespaces import MPICH, Hosts, needs_mpich

OPEN_MPI = shutil.which("mpirun.openmpi")
UNSATISFIABLE = random_ksat(random.Random(4), 190, ratio=4.6)


@pytest.mark.parametrize(
    ("mpirun", "hostfile"),
    [
        pytest.param(str(MPICH), ["-f", "hostfiles/local.mpich"], marks=needs_mpich, id="MPICH"),
        pytest.param(
            OPEN_MPI,
            ["--hostfile", "hostfiles/local.openmpi"],
            marks=pytest.mark.skipif(not OPEN_MPI, reason="no Open MPI"),
            id="Open MPI",
        ),
    ],
)
def test_each_launcher_gets_its_own_library_and_reads_its_hostfile(cnf, tmp_path, mpirun, hostfile):
    done = run(
        [*mpirun_command(4, mpirun), *hostfile, *SOLVER, cnf(UNSATISFIABLE), "--stats-json", tmp_path / "s"],
        cwd=PROJECT,
    )
    assert (done.returncode, answers(done.stdout)) == (20, ["UNSATISFIABLE"]), done.stderr
    assert json.loads((tmp_path / "s").read_text())["ranks"] == 4


@needs_mpich
def test_a_proof_crosses_tcp_from_a_host_that_cannot_see_the_formula(cnf, tmp_path):
    formula = cnf(UNSATISFIABLE, "private/formula.cnf")
    options = ["--proof", f"{formula.parent}/proof/", "--threads", 1, "-o", "period=0.01"]
    with Hosts(2, tmp_path) as hosts:
        done = run(
            hosts.on_login([*hosts.launcher([1, 2], formula.parent), *SOLVER, formula, *options]), hosts.environment
        )
        assert (done.returncode, answers(done.stdout)) == (20, ["UNSATISFIABLE"]), done.stderr
        assert len(list(formula.parent.glob("proof/*-worker-?.part"))) == 3
        check = [*SOLVER, "check", formula, formula.with_name("proof"), "--export", formula.with_name("p.lrat")]
        assert answers(
            run(hosts.on_login([*hosts.launcher([1, 1], formula.parent), *check]), hosts.environment).stdout
        ) == ["VERIFIED"]
    assert_lrat_refutes(UNSATISFIABLE, formula.with_name("p.lrat"))


def survive(fault, kind, formula, folder, *, patience=(), options=()):
    """Returns the seconds from the fault until the job searches again."""
    saving = ["--checkpoint", folder / "saved", "--check" if kind == "check" else f"--proof={folder}/proof/"]
    program = (
        ["batch", formula, "--proof-format=lrat", "--out", folder / "out"] if kind == "batch" else [formula, *saving]
    )
    with Hosts(3, folder) as hosts:
        job = [*hosts.launcher([1, 1, 1]), *SOLVER, *program, "--strategy", "cubes", "--threads", 1, *options]
        with Running(hosts.on_login([*SOLVER, "supervise", *patience, "--", *job]), hosts.environment) as running:
            wait_for(lambda: list(folder.rglob("saved")))
            began = time.monotonic()
            if fault == "killed rank":
                os.kill(max(hosts.processes(2)), signal.SIGKILL)
            elif fault == "cut link":
                hosts.cut(3)
            else:
                hosts.crash(1)
            if kind != "batch" and (kind, fault) != ("check", "cut link"):
                running.read_until("resuming")
                running.output = running.output.partition("resuming")[2]
                running.read_until("searching")
            seconds = time.monotonic() - began
            running.process.wait(900)
            output, errors = (
                running.output + running.process.stdout.read(),
                os.read(running.process.stderr.fileno(), 1 << 16).decode(),
            )
    assert running.process.returncode == (0 if kind == "batch" else 20), output + errors
    if kind == "check":
        assert ("restarting it" in errors) == (fault != "cut link"), errors
    else:
        proof = next(folder.glob("out/*.lrat")) if kind == "batch" else folder / "proof"
        assert answers(portfolio("check", formula, proof).stdout) == ["VERIFIED"]
    return seconds


@needs_mpich
@pytest.mark.parametrize(("fault", "kind"), [("cut link", "proof"), ("first host crashes", "check")])
def test_a_supervised_job_survives_a_lost_host(fault, kind, cnf, tmp_path):
    formula = cnf(random_ksat(random.Random(4), 270, ratio=4.5))
    options = ["-o", "checkpoint_interval=0.2", "-o", "silence=2", "-o", "grace=0.3"]
    survive(fault, kind, formula, tmp_path, patience=["--patience", 4], options=options)
