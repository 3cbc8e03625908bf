"""Leaving the hosts that do not answer out of a launcher's command. The launcher itself is asked to try each one."""

import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from portfolio.launch.processes import run_bounded

_HOSTFILE_FLAGS = ("-f", "-hostfile", "--hostfile", "-machinefile", "--machinefile")
_COUNT_FLAGS = ("-n", "-np", "--n", "--np")
_HOST = re.compile(r"\s*([^\s:#]+)(?::(\d+)|[^#]*?\bslots\s*=\s*(\d+))?")
_ANSWER_SECONDS = 5.0  # and more where many are tried at once
_MOST_AT_ONCE = 64
_SECONDS_PER_TRY = 0.1
_ASKING_SECONDS = 30.0  # of SLURM's controller


class Trimmed(NamedTuple):
    command: list[str]
    silent: list[str]  # hosts
    is_empty: bool = False  # no host is left


def _answering(tries: Sequence[list[str]]) -> list[bool]:
    seconds = _ANSWER_SECONDS + _SECONDS_PER_TRY * min(len(tries), _MOST_AT_ONCE)
    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        return list(pool.map(lambda command: run_bounded(command, seconds, os.environ).status == 0, tries))


def _with_value(words: list[str], flags: Sequence[str], value: object) -> list[str]:
    return [str(value) if before in flags else word for before, word in zip(["", *words], words, strict=False)]


def _value_of(words: list[str], flags: Sequence[str]) -> str | None:
    return next((word for before, word in pairwise(words) if before in flags), None)


def _trim_hostfile(launcher: list[str], path: str, scratch: Path) -> Trimmed:
    hosts = [found for found in map(_HOST.match, Path(path).read_text("utf-8-sig", "replace").splitlines()) if found]
    tries = []
    for number, host in enumerate(hosts):
        (alone := scratch / f"host-{number}").write_text(f"{host.string}\n")
        tries.append([*_with_value(_with_value(launcher, _HOSTFILE_FLAGS, alone), _COUNT_FLAGS, 1), "true"])
    left = [host for host, answers in zip(hosts, _answering(tries), strict=True) if answers]
    (trimmed := scratch / "hosts").write_text("".join(f"{host.string}\n" for host in left))
    command, count = _with_value(launcher, _HOSTFILE_FLAGS, trimmed), _value_of(launcher, _COUNT_FLAGS)
    if count and count.isdigit() and hosts:
        slots, all_slots = (sum(int(host[2] or host[3] or 1) for host in own) for own in (left, hosts))
        command = _with_value(command, _COUNT_FLAGS, max(int(count) * slots // max(all_slots, 1), 1))
    return Trimmed(command, [host[1] for host in hosts if host not in left], not left)


def _trim_allocation(launcher: list[str], listed: str) -> Trimmed:
    nodes = run_bounded(["scontrol", "show", "hostnames", listed], _ASKING_SECONDS, os.environ).output.split()
    tries = [[launcher[0], "--overlap", "--nodes=1", "--ntasks=1", f"--nodelist={node}", "true"] for node in nodes]
    left = [node for node, answers in zip(nodes, _answering(tries), strict=True) if answers]
    if len(left) == len(nodes):
        return Trimmed(launcher, [])
    tasks = max(int(os.environ.get("SLURM_NTASKS", len(nodes))) * len(left) // len(nodes), 1)
    flags = [f"--nodes={len(left)}", f"--ntasks={tasks}", f"--nodelist={','.join(left)}"]
    return Trimmed([launcher[0], *flags, *launcher[1:]], [node for node in nodes if node not in left], not left)


def without_silent_hosts(launcher: list[str], scratch: Path) -> Trimmed:
    """`launcher` is the command up to the program. Its hosts are those of a hostfile, or of a SLURM allocation."""
    if launcher and os.path.basename(launcher[0]) == "srun" and (listed := os.environ.get("SLURM_JOB_NODELIST")):
        return _trim_allocation(launcher, listed)
    path = _value_of(launcher, _HOSTFILE_FLAGS)
    return _trim_hostfile(launcher, path, scratch) if path and os.path.isfile(path) else Trimmed(launcher, [])
