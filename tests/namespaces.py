"""Hosts on this machine: network namespaces of a test's own, joined only to each other."""

import contextlib
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest

from tests.commands import environment, run, wait_for

MPICH = Path(sys.executable).with_name("mpirun")
needs_mpich = pytest.mark.skipif(not MPICH.exists(), reason="the mpich extra is not installed")


def ip(command):
    return run(["ip", *command.split()], check=True).stdout


class Hosts:
    """A login host with a switch, and so many others. Host N has the address 10.77.0.N."""

    def __init__(self, count, folder):
        self.names = [f"portfolio{os.getpid()}-{number}" for number in range(count + 1)]
        self.environment = environment(
            FI_PROVIDER="tcp", FI_TCP_IFACE="wire", UCX_TLS="tcp,self", UCX_NET_DEVICES="wire"
        )
        self._folder = folder

    def __enter__(self):
        login, *others = self.names
        if not shutil.which("ip") or run(["ip", "netns", "add", login]).returncode:
            pytest.skip("cannot make a network namespace: needs root and iproute2")
        ip(f"-n {login} link add wire type bridge")
        for number, name in enumerate(others, 1):
            ip(f"netns add {name}")
            ip(f"-n {login} link add port{number} type veth peer name wire netns {name}")
            ip(f"-n {login} link set port{number} master wire up")
        for number, name in enumerate(self.names):
            ip(f"-n {name} address add 10.77.0.{number or 100}/24 dev wire")
            for link in "wire", "lo":
                ip(f"-n {name} link set {link} up")
        for name in self.names:
            wait_for(lambda name=name: "state UP" in ip(f"-n {name} link show wire"))
        return self

    def __exit__(self, *_):
        for number, name in enumerate(self.names):
            self._kill_all(number)
            run(["ip", "netns", "delete", name])

    def processes(self, number):
        return list(map(int, run(["ip", "netns", "pids", self.names[number]]).stdout.split()))

    def _kill_all(self, number):
        for process in self.processes(number):
            with contextlib.suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)

    def cut(self, number):
        ip(f"-n {self.names[0]} link set port{number} down")

    def crash(self, number):
        self.cut(number)
        self._kill_all(number)

    def on_login(self, command):
        return ["ip", "netns", "exec", self.names[0], *command]

    def launcher(self, slots, hidden=None):
        """Each host gets so many ranks. All but the first see an empty folder in the place of `hidden`."""
        hide = f'[ $number = 1 ] || hide="mount -t tmpfs none {hidden} &&"' if hidden else ""
        shell, hostfile = self._folder / "remote-shell", self._folder / "hosts"
        shell.write_text(
            f"#!/bin/sh\nnumber=${{1##*.}}\nshift\n{hide}\n"
            f'ip netns exec {self.names[0][:-1]}$number unshare --uts --mount sh -c "hostname host$number && $hide $*"\n'
            f"ip -n {self.names[0]} link show port$number | grep -q 'state UP' || exec sleep 600\n"  # as ssh would hang
        )
        shell.chmod(0o755)
        hostfile.write_text("".join(f"10.77.0.{number}:{count}\n" for number, count in enumerate(slots, 1)))
        return [MPICH, "-launcher", "rsh", "-launcher-exec", shell, "-iface", "wire", "-f", hostfile, "-n", sum(slots)]
