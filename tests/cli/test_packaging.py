"""Installs into fresh environments, so it needs a package index and a few minutes."""

import os
import shutil
import sys

import pytest

from portfolio.launch.processes import mpirun_command
from tests.commands import PROJECT, answers, run

pytestmark = pytest.mark.skipif(
    not os.environ.get("PORTFOLIO_TEST_PACKAGING"), reason="set PORTFOLIO_TEST_PACKAGING=1 to install"
)
CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def test_a_wheel_and_a_git_url_run_the_main_job_with_each_mpi_and_with_none(tmp_path):
    def do(*command, status=0, **variables):
        done = run(command, CLEAN | variables, timeout=600, cwd=tmp_path)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    def solves(*command, **variables):
        assert answers(do(*command, "examples/pigeonhole-9.cnf", status=20, **variables)) == ["UNSATISFIABLE"]

    do("git", "clone", "--quiet", PROJECT, "source")
    do(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", "source")
    shutil.rmtree(tmp_path / "source")
    do(sys.executable, "-m", "venv", "env")
    python, (wheel,) = tmp_path / "env/bin/python", (tmp_path / "dist").iterdir()

    do(python, "-m", "pip", "install", "--quiet", wheel)
    assert (
        len(
            [
                *tmp_path.glob("env/lib/*/site-packages/portfolio/py.typed"),
                *tmp_path.glob("env/**/experiment/page.html"),
            ]
        )
        == 2
    )
    do(python, "-m", "portfolio", "templates", ".")
    assert (tmp_path / "slurm/solve.sbatch").read_text() == (PROJECT / "slurm/solve.sbatch").read_text()
    do("make", "-C", "ipasir")
    solves(tmp_path / "env/bin/portfolio-sat", MPI4PY_LIBMPI="/nonexistent/libmpi.so")
    if open_mpi := shutil.which("mpirun.openmpi"):
        solves(*mpirun_command(3, open_mpi), python, "-m", "portfolio")

    do(python, "-m", "pip", "uninstall", "--quiet", "--yes", "portfolio-sat")
    do(python, "-m", "pip", "install", "--quiet", f"portfolio-sat[mpich] @ git+file://localhost{PROJECT}")
    solves(tmp_path / "env/bin/mpirun", "-n", 3, python, "-m", "portfolio")
