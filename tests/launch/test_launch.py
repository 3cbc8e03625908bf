import math
import os
import pty
import shlex
import sys
import threading

import pytest

from portfolio.launch.detection import announced, without_launcher
from portfolio.launch.resources import control_group_limits
from portfolio.launch.runtime import ProcessorTurns
from tests.commands import SOLVER, answers, environment, launch_prefix, run, wait_for
from tests.launch.test_hosts import OPEN_MPI
from tests.namespaces import MPICH, needs_mpich

LAUNCHERS = [
    pytest.param([MPICH], marks=needs_mpich, id="MPICH"),
    pytest.param([MPICH, "-pmi-port"], marks=needs_mpich, id="port"),
    pytest.param(
        [OPEN_MPI, "--allow-run-as-root", "--oversubscribe"],
        marks=pytest.mark.skipif(not OPEN_MPI, reason="no Open MPI"),
        id="Open MPI",
    ),
]


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ("MV2_COMM_WORLD_RANK=3 MV2_COMM_WORLD_SIZE=8 PMI_ID=3 PMI_PORT=h:1", (3, 8)),
        ("MPIRUN_RANK=3 MPIRUN_NPROCS=8", (3, 8)),
        ("PMI_ID=3 PMI_PORT=h:1 SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0", (3, None)),
        ("PALS_RANKID=3 PALS_APID=a", (3, None)),
        ("PALS_RANKID=3 PMI_RANK=3 PMI_SIZE=8", (3, 8)),
        ("FLUX_TASK_RANK=3 FLUX_JOB_SIZE=8", (3, 8)),
        ("PMIX_RANK=3 PMIX_NAMESPACE=n", (3, None)),
        ("SLURM_PROCID=0 SLURM_NTASKS=8 PMIX_MCA_gds=hash", None),  # a batch script is no step
    ],
)
def test_each_launchers_variables_give_the_rank_and_children_lose_them(variables, expected):
    given = dict(word.split("=") for word in variables.split())
    launch = announced(given)
    assert (launch and (launch.rank, launch.size)) == expected
    assert announced(without_launcher(given)) is None


def test_children_keep_the_sites_settings():
    settings = dict.fromkeys(("PMIX_MCA_gds", "PMIX_INSTALL_PREFIX", "PMI_MMAP_SYNC_WAIT_TIME", "OMPI_MCA_btl"), "1")
    assert without_launcher(settings | {"PMIX_RANK": "0"}) == settings


@pytest.mark.parametrize("launcher", LAUNCHERS)
@pytest.mark.parametrize("wrapper", [[], ["sh", "-c", '"$@"; exit $?', "sh"]], ids=["direct", "wrapped"])
def test_a_launch_is_one_job(cnf, launcher, wrapper):
    done = run([*launcher, "-n", 3, *wrapper, *SOLVER, cnf([[1, 2]]), "-o", "preprocess=0"])
    assert (done.returncode, answers(done.stdout), "on 3 ranks" in done.stdout) == (10, ["SATISFIABLE"], True)


@pytest.mark.parametrize("launcher", LAUNCHERS[:2])
@pytest.mark.parametrize("close_fds", [True, False])
def test_a_subprocess_of_a_rank_solves_alone(cnf, launcher, close_fds):
    program = (
        "import subprocess, sys; from mpi4py import MPI\n"
        f"print('status', subprocess.run(sys.argv[1:], close_fds={close_fds}).returncode)"
    )
    done = run([*launcher, "-n", 2, sys.executable, "-c", program, *SOLVER, cnf([[1]]), "-qn"])
    assert (done.returncode, done.stdout.count("status"), done.stdout.count("10")) == (0, 2, 2), done.stderr


def test_a_prompt_inside_a_launch_solves_alone(cnf, tmp_path):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, f"{shlex.join([*SOLVER, str(cnf([[1]]))])} > out; exit\n".encode())
    env = environment(SLURM_STEP_NUM_TASKS=4, SLURM_PROCID=0, HISTFILE=tmp_path / "history")
    run(["bash", "--norc"], env, input=None, stdin=terminal, cwd=tmp_path, start_new_session=True)
    os.close(keyboard), os.close(terminal)
    assert answers((tmp_path / "out").read_text()) == ["SATISFIABLE"]


def test_a_rank_whose_peers_never_start_ends_and_names_the_remedy(cnf):
    script = 'if [ "$PMI_RANK$OMPI_COMM_WORLD_RANK" = 0 ]; then "$@"; echo ended $?; else sleep 8; fi'
    done = run([*launch_prefix(2), "sh", "-c", script, "sh", *SOLVER, cnf([[1]]), "--time-limit", 1])
    assert "PORTFOLIO_NO_MPI=1" in done.stderr
    assert not answers(done.stdout)


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000", "a/b/memory.max": "99"}, (2.5, 99)),
        (
            "4:cpu,cpuacct:/slurm/job\n3:memory:/slurm/job\n0::/",
            {
                "cpu,cpuacct/slurm/job/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/slurm/job/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/slurm/cpu.cfs_quota_us": "300000",
                "cpu,cpuacct/slurm/cpu.cfs_period_us": "100000",
                "memory/slurm/job/memory.limit_in_bytes": "1024",
                "memory/memory.limit_in_bytes": "9223372036854771712",
            },
            (3, 1024),
        ),
        ("3:memory:/docker/abc", {"memory/memory.limit_in_bytes": "512"}, (math.inf, 512)),
        ("", {}, (math.inf, math.inf)),
    ],
)
def test_control_groups_of_both_versions_limit_cores_and_memory(tmp_path, groups, files, expected):
    for name, text in {"groups": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert control_group_limits(tmp_path / "groups", tmp_path) == expected


def test_workers_take_turns_at_the_cores_in_the_order_of_their_coming():
    cores, order = ProcessorTurns(1), []

    def enter(number):
        with cores:
            order.append(number)

    threads = [threading.Thread(target=enter, args=(number,)) for number in range(5)]
    with cores:
        for waiting, thread in enumerate(threads, 1):
            thread.start()
            wait_for(lambda waiting=waiting: len(cores._waiting) == waiting)
    enter("the one that has just left")
    assert order == [0, 1, 2, 3, 4, "the one that has just left"]
