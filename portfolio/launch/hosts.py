"""Leaving the hosts that do not answer out of a launcher's command. The launcher itself is asked to try each one."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, compress, pairwise, repeat
from pathlib import Path
from typing import NamedTuple

from portfolio.launch.processes import LAUNCHERS, run_bounded

_HOSTFILE = ("-f", "-hostfile", "--hostfile", "-machinefile", "--machinefile")
_RANKS = ("-n", "-np", "--n", "--np", "--ntasks")
_NODES, _NODE_LIST = ("-N", "--nodes"), ("-w", "--nodelist")
# By the launchers' manuals, the flags whose values can be the names of programs, with the number of those values.
_VALUES = dict.fromkeys(("env", "genv", "mca", "gmca", "omca", "prtemca", "pmixmca", "gpmixmca"), 2) | dict.fromkeys(
    [
        "launcher",
        "launcher-exec",
        "bootstrap",
        "bootstrap-exec",
        "rmk",
        "demux",
        "launch-agent",
        "x",
        "wdir",
        "wd",
        "path",
        "prefix",
        "f",
        "hostfile",
        "machinefile",
        "H",
        "host",
        "hosts",
        "J",
        "job-name",
        "A",
        "account",
        "p",
        "partition",
        "q",
        "qos",
        "w",
        "nodelist",
        "o",
        "output",
        "e",
        "error",
        "prolog",
        "epilog",
        "task-prolog",
        "task-epilog",
        "comment",
    ],
    1,
)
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


class _Command:
    """A command in three parts: up to the launcher, the launcher's own words, and the program that it starts."""

    def __init__(self, words: list[str]) -> None:
        start = 1 + next((place for place, word in enumerate(words) if os.path.basename(word).startswith(LAUNCHERS)), 0)
        end = start
        while end < len(words) and not shutil.which(words[end]):
            end += 1 + _VALUES.get(words[end].lstrip("-"), 0) * words[end].startswith("-")
        self.launcher, self.program = words[:start], words[end:]
        self.is_srun = os.path.basename(words[start - 1]) == "srun"
        self._flags = [part for word in words[start:end] for part in self._parts(word)]

    def _parts(self, word: str) -> Sequence[str]:
        """Set a value apart from those flags that may have to change."""
        joined = re.fullmatch(r"(--(?:ntasks|nodes|nodelist|hostfile|machinefile|np?))=(.*)", word)
        joined = joined or (re.fullmatch(r"(-[Nnw])(.+)", word) if self.is_srun else None)
        return joined.groups() if joined else [word]

    def value(self, names: Sequence[str]) -> str:
        return next((word for before, word in pairwise(self._flags) if before in names), "")

    def changed(self, changes: dict[tuple[str, ...], object]) -> list[str]:
        """Return the launcher's part with those values, whether or not the user gave others."""
        flags = self._flags.copy()
        for names, value in changes.items():
            name = next((word for word in flags if word in names), names[1] if names == _HOSTFILE else names[0])
            kept = [word for before, word in pairwise(["", *flags]) if word not in names and before not in names]
            flags = [name, str(value), *kept]
        return self.launcher + flags


def _scaled(count: int, left: Iterable[int], everyone: Iterable[int]) -> int:
    return max(min(count * sum(left) // max(sum(everyone), 1), count), 1)


def _trim_hostfile(command: _Command, path: str, scratch: Path) -> tuple[list[str], list[str], list[str]]:
    lines = [found for found in map(_HOST.match, Path(path).read_text("utf-8-sig", "replace").splitlines()) if found]
    hosts, slots, tries = {line[1]: line.string for line in lines}, Counter[str](), []
    for line in lines:
        slots[line[1]] += int(line[2] or line[3] or 1)
    for number, text in enumerate(hosts.values()):
        (alone := scratch / f"host-{number}").write_text(f"{text}\n")
        tries.append([*command.changed({_HOSTFILE: alone, _RANKS: 1}), "true"])
    left = dict.fromkeys(compress(hosts, _answering(tries)))
    (trimmed := scratch / "hosts").write_text("".join(f"{line.string}\n" for line in lines if line[1] in left))
    changes: dict[tuple[str, ...], object] = {_HOSTFILE: trimmed}
    if (count := command.value(_RANKS)).isdigit():
        changes[_RANKS] = _scaled(int(count), map(slots.__getitem__, left), slots.values())
    return command.changed(changes), list(hosts), list(left)


def _nodes_in(listed: str) -> list[str]:
    return run_bounded(["scontrol", "show", "hostnames", listed], _ASKING_SECONDS, os.environ).output.split()


def _per_node(variable: str, nodes: list[str]) -> dict[str, int]:
    """Read one of SLURM's lists, such as `32(x2),16`."""
    found = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get(variable, ""))
    counts = (int(count) for count, repeats in found for _ in range(int(repeats or 1)))
    return dict(zip(nodes, chain(counts, repeat(1)), strict=False))


def _trim_allocation(command: _Command, scratch: Path) -> tuple[list[str], list[str], list[str]]:
    allocated, srun = _nodes_in(os.environ["SLURM_JOB_NODELIST"]), command.launcher if command.is_srun else ["srun"]
    nodes = _nodes_in(command.value(_NODE_LIST)) if command.is_srun and command.value(_NODE_LIST) else allocated
    tries = [[*srun, "--overlap", "--nodes=1", "--ntasks=1", f"--nodelist={node}", "true"] for node in nodes]
    left = list(compress(nodes, _answering(tries)))
    if len(left) in (0, len(nodes)):
        return command.changed({}), nodes, left
    cores, tasks = (_per_node(name, allocated) for name in ("SLURM_JOB_CPUS_PER_NODE", "SLURM_TASKS_PER_NODE"))
    wanted = int(asked) if command.is_srun and (asked := command.value(_NODES).rpartition("-")[2]).isdigit() else None
    before, after = nodes[:wanted], left[:wanted]
    count = int(command.value(_RANKS) or os.environ.get("SLURM_NTASKS") or sum(tasks[node] for node in before))
    count = _scaled(count, (cores[node] for node in after), (cores[node] for node in before))
    if command.is_srun:
        return command.changed({_NODES: len(after), _RANKS: count, _NODE_LIST: ",".join(after)}), nodes, left
    (trimmed := scratch / "hosts").write_text("".join(f"{node}\n" * tasks[node] for node in after))
    return command.changed({_HOSTFILE: trimmed, _RANKS: count}), nodes, left


def without_silent_hosts(words: list[str], scratch: Path) -> Trimmed:
    """Return the command for the hosts that answer, among those of its hostfile or else of its SLURM allocation."""
    command = _Command(words)
    is_launched = os.path.basename(command.launcher[-1]).startswith(LAUNCHERS)
    if not command.is_srun and os.path.isfile(path := command.value(_HOSTFILE)):
        launcher, hosts, left = _trim_hostfile(command, path, scratch)
    elif is_launched and "SLURM_JOB_NODELIST" in os.environ:
        launcher, hosts, left = _trim_allocation(command, scratch)
    else:
        return Trimmed(words, [])
    silent = [host for host in hosts if host not in left]
    return Trimmed(launcher + command.program if silent else words, silent, bool(hosts) and not left)
