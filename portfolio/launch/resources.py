"""The cores and memory that a rank may use, and the number of workers that follows from them."""

import math
import mmap
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from portfolio.common.settings import Settings
from worker.structures.paging import scratch_memory

MEGABYTE = 2**20
RANK_BYTES = 100 * MEGABYTE  # of the interpreter
_BYTES_PER_WORD = 11  # of a clause list, for the arena and the watches
_BYTES_PER_VARIABLE = 120
_ROOM_TO_SIMPLIFY = 2  # times that
LOOK_SECONDS = 0.1  # between two looks at the memory; a search grows by far less than a percent in that time

# Shares of the limit
_SHED_SHARE = 0.8
_RETIRE_SHARE = 0.92
_LAST_SHARE = 0.97  # the query ends while there is room to save its work
_REGROWTH_SHARE = 0.03  # before workers shed again, since much of their memory is the formula


class Resources(NamedTuple):
    host: str
    cores: frozenset[int]
    quota: float  # cores' worth of time that the control group allows
    memory: float  # bytes that all ranks of its host may take
    workers: int = 0  # that a batch has dealt to this rank, in the place of a share of its cores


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


def resident_memory() -> tuple[int, int]:
    """Bytes that are this process's own, and bytes of files, which the ranks of a host share."""
    if pages := _read("/proc/self/statm"):
        return mmap.PAGESIZE * (int(pages[1]) - int(pages[2])) + scratch_memory(), mmap.PAGESIZE * int(pages[2])
    import psutil  # only where there is no /proc, since it slows the start

    return psutil.Process().memory_info().rss, 0


def _machine_memory() -> int:
    words = _read("/proc/meminfo")
    if "MemAvailable:" in words:
        free = sum(1024 * int(words[words.index(key) + 1]) for key in ("MemAvailable:", "SwapFree:") if key in words)
        return free + sum(resident_memory())
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def slurm_memory(variables: Mapping[str, str]) -> float:
    """What the allocation has on this node. Not every site enforces that by a control group. 0 stands for all."""
    node, core, cores = (variables.get(f"SLURM_{name}", "") for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"))
    if node.isdigit():
        return int(node) * MEGABYTE or math.inf
    if core.isdigit() and cores.isdigit():
        return int(core) * int(cores) * MEGABYTE or math.inf
    return math.inf


def own_resources() -> Resources:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    quota, memory = control_group_limits()
    memory = min(memory, slurm_memory(os.environ), _machine_memory())
    return Resources(os.uname().nodename, frozenset(cores), quota, memory)


def loaded_bytes(variables: int, words: int) -> int:
    """What a worker takes before it has learnt anything."""
    return _BYTES_PER_WORD * words + _BYTES_PER_VARIABLE * variables


def worker_bytes(loaded: int, learnt_megabytes: float) -> int:
    return _ROOM_TO_SIMPLIFY * loaded + int(learnt_megabytes * MEGABYTE)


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
        rank.workers or max(1, int(min(cores, rank.memory / neighbours[rank.host] / bytes_per_worker)))
        for rank, cores in zip(ranks, cores_per_rank(ranks), strict=True)
    ]


@dataclass
class HostMemory:
    name: str
    limit: float  # bytes
    _shed_above: float = 0.0

    @staticmethod
    def of(resources: Resources, settings: Settings) -> "HostMemory":
        limit = settings.memory_limit * MEGABYTE if settings.memory_limit else resources.memory
        return HostMemory(resources.host, limit)

    def room(self, used: int) -> float:
        """The bytes that can be taken before workers would shed."""
        return _SHED_SHARE * self.limit - used

    def wants_shedding(self, used: int) -> bool:
        """After it has said so, it says so again only once the memory has grown back."""
        self._shed_above = min(self._shed_above, used + _REGROWTH_SHARE * self.limit)
        if max(_SHED_SHARE * self.limit, self._shed_above) < used < self.limit:
            self._shed_above = math.inf
            return True
        return False

    def wants_retiring(self, used: int) -> bool:
        return used > _RETIRE_SHARE * self.limit

    def is_exhausted(self, used: int) -> bool:
        return used > _LAST_SHARE * self.limit

    def describe(self, used: int) -> str:
        return f"{self.name} uses {used / MEGABYTE:,.0f} of {self.limit / MEGABYTE:,.0f} MB"
