import json
import os
import random
import shutil
import sys
from pathlib import Path

import pytest

from portfolio.launch.processes import mpirun_command
from tests.checks import assert_refutes
from tests.commands import PROJECT, SOLVER, answers, environment, run, wait_for
from tests.formulas import random_ksat

MPICH, OPEN_MPI = Path(sys.executable).with_name("mpirun"), shutil.which("mpirun.openmpi")
UNSATISFIABLE = random_ksat(random.Random(4), 190, ratio=4.6)
needs_mpich = pytest.mark.skipif(not MPICH.exists(), reason="the mpich extra is not installed")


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


@pytest.fixture
def two_hosts():
    """Two network namespaces of this test's own, joined only to each other."""
    names = [f"portfolio{os.getpid()}{side}" for side in "ab"]
    if not shutil.which("ip") or run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("cannot make a network namespace: needs root and iproute2")
    try:
        commands = [f"netns add {names[1]}", f"-n {names[0]} link add wire type veth peer name wire netns {names[1]}"]
        for number, name in enumerate(names, 1):
            commands += [
                f"-n {name} address add 10.77.0.{number}/24 dev wire",
                *(f"-n {name} link set {link} up" for link in ("wire", "lo")),
            ]
        for command in commands:
            run(["ip", *command.split()], check=True)
        for name in names:
            wait_for(lambda name=name: "state UP" in run(["ip", "-n", name, "link", "show", "wire"]).stdout)
        yield names
    finally:
        for name in names:
            run(["ip", "netns", "delete", name])


@needs_mpich
def test_a_proof_crosses_tcp_from_a_host_that_cannot_see_the_formula(cnf, tmp_path, two_hosts):
    (first, second), formula = two_hosts, cnf(UNSATISFIABLE, "private/formula.cnf")
    remote_shell = tmp_path / "remote-shell"
    remote_shell.write_text(
        f'#!/bin/sh\nshift\nexec ip netns exec {second} unshare --uts --mount sh -c "hostname second && '
        f'mount -t tmpfs none {formula.parent} && test ! -e {formula} && $*"\n'
    )
    remote_shell.chmod(0o755)
    launch = [
        MPICH,
        "-launcher",
        "rsh",
        "-launcher-exec",
        remote_shell,
        "-iface",
        "wire",
        "-hosts",
        "10.77.0.1:1,10.77.0.2:2",
        "-n",
        3,
    ]
    options = [
        "--proof",
        formula.with_name("proof"),
        "--stats-json",
        tmp_path / "s",
        "--threads",
        1,
        "-o",
        "period=0.01",
    ]
    env = environment(FI_PROVIDER="tcp", FI_TCP_IFACE="wire", UCX_TLS="tcp,self", UCX_NET_DEVICES="wire")
    done = run(["ip", "netns", "exec", first, *launch, *SOLVER, formula, *options], env)
    assert (done.returncode, answers(done.stdout)) == (20, ["UNSATISFIABLE"]), done.stderr
    assert_refutes(UNSATISFIABLE, formula.with_name("proof"))
    sent = json.loads(run(["ip", "-n", second, "-json", "-stats", "link", "show", "wire"]).stdout)[0]["stats64"]["tx"][
        "bytes"
    ]
    assert sent > formula.with_name("proof").stat().st_size / 10
