"""The cores and memory that a rank may use, and the number of workers that follows from them."""

import math
import os
from collections import defaultdict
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


def _control_group_limits() -> tuple[float, float]:
    """Containers and SLURM set these, at any level of the group's path."""
    quota = memory = math.inf
    own = next((line[4:] for line in _read("/proc/self/cgroup") if line.startswith("0::")), "")
    for folder in (Path("/sys/fs/cgroup", part) for part in (Path(own), *Path(own).parents)):
        cpu, limit = _read(folder / "cpu.max"), _read(folder / "memory.max")
        if cpu and cpu[0].isdigit():
            quota = min(quota, int(cpu[0]) / int(cpu[1]))
        if limit and limit[0].isdigit():
            memory = min(memory, int(limit[0]))
    return quota, memory


def own_resources() -> Resources:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    quota, memory = _control_group_limits()
    words = _read("/proc/meminfo")
    if "MemAvailable:" in words:
        memory = min(memory, 1024 * int(words[words.index("MemAvailable:") + 1]))
    return Resources(os.uname().nodename, frozenset(cores), quota, memory)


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
