"""The cores and memory that a rank may use, and the number of workers that follows from them."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from worker.problem import Problem

_BYTES_PER_WORD, _BYTES_PER_VARIABLE, _BYTES_FOR_LEARNING = 24, 250, 100 * 2**20


class Resources(NamedTuple):
    host: str
    cores: frozenset[int]
    quota: float  # cores' worth of time that the control group allows
    memory: float


def _read(path: str | Path) -> list[str]:
    try:
        return Path(path).read_text().split()
    except OSError:
        return []


def _group_folders(controller: str, groups: Path, mounts: Path) -> Iterator[Path]:
    """This process's control group and those above it. Version 1 has a tree for each controller, version 2 has one."""
    for line in _read(groups):
        _, controllers, path = [*line.split(":", 2), "", ""][:3]
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            for tree in {mounts / controllers, mounts / controller} if controllers else {mounts}:
                yield from (tree / part for part in (own, *own.parents))


def control_group_limits(
    groups: Path = Path("/proc/self/cgroup"), mounts: Path = Path("/sys/fs/cgroup")
) -> tuple[float, float]:
    """Cores and bytes. Containers and SLURM set these, at any level of the group's path."""
    quota = memory = math.inf
    for folder in _group_folders("cpu", groups, mounts):
        times = _read(folder / "cpu.max") or _read(folder / "cpu.cfs_quota_us") + _read(folder / "cpu.cfs_period_us")
        if len(times) == 2 and times[0].isdigit():  # "max" and -1 mean no limit
            quota = min(quota, int(times[0]) / int(times[1]))
    for folder in _group_folders("memory", groups, mounts):
        limit = _read(folder / "memory.max") or _read(folder / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            memory = min(memory, int(limit[0]))
    return quota, memory


def _available_memory() -> int:
    words = _read("/proc/meminfo")
    if "MemAvailable:" in words:
        return 1024 * int(words[words.index("MemAvailable:") + 1])
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def own_resources() -> Resources:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    quota, memory = control_group_limits()
    return Resources(os.uname().nodename, frozenset(cores), quota, min(memory, _available_memory()))


def worker_bytes(problem: Problem) -> int:
    return _BYTES_PER_WORD * len(problem.clauses) + _BYTES_PER_VARIABLE * problem.variables + _BYTES_FOR_LEARNING


def cores_per_rank(ranks: list[Resources]) -> list[float]:
    """Each host's cores, shared among its ranks."""
    hosts: dict[str, list[Resources]] = defaultdict(list)
    for rank in ranks:
        hosts[rank.host].append(rank)
    shares = {
        host: min(len(frozenset().union(*(rank.cores for rank in members))), members[0].quota) / len(members)
        for host, members in hosts.items()
    }
    return [min(shares[rank.host], len(rank.cores)) for rank in ranks]


def default_threads(ranks: list[Resources], bytes_per_worker: int) -> list[int]:
    neighbours: dict[str, int] = defaultdict(int)
    for rank in ranks:
        neighbours[rank.host] += 1
    return [
        max(1, int(min(cores, rank.memory / neighbours[rank.host] / bytes_per_worker)))
        for rank, cores in zip(ranks, cores_per_rank(ranks), strict=True)
    ]
