"""A process's main thread: it alone calls MPI, and sleeps between polls so that the workers have the cores."""

import math
from collections import defaultdict
from collections.abc import Sequence
from queue import Empty
from typing import Any

from portfolio.common.errors import InputError
from portfolio.common.settings import Settings
from portfolio.job.job import EVERYONE, Job, JobRanks
from portfolio.job.memory import MemoryMonitor
from portfolio.job.pulse import Beat, Echo, Pulse
from portfolio.job.routes import ROUTES, To, handler_of
from portfolio.launch.release import mpi_transport
from portfolio.launch.resources import LOOK_SECONDS
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import ROOT, Envelope, Report, ShedRequest, Usage
from sharing.transport import InProcessTransport, Transport

# Seconds between polls
_BUSY_POLL = 0.0003  # while a job waits for this rank
_ROUND_POLL = 0.002  # a round waits for a poll at each level of the tree, up and down
_POLL = 0.01
_LONGEST_POLL = 0.05

_USAGE_STEP = 0.01  # a smaller relative change of the memory is not reported
_CLOSE_SECONDS = 10.0  # that rank 0 waits for the others to leave
_HASTY_CLOSE_SECONDS = 0.1  # when one of them is known to be silent


def transport_for(comm: Any) -> Transport:
    if comm is not None and not hasattr(comm, "Improbe"):
        raise InputError(f"comm must be an mpi4py communicator, not {comm!r:.60}")
    return InProcessTransport() if comm is None else mpi_transport(comm)


class Loop:
    """Carries the messages of one process, and gives each of its jobs a step in every turn. No turn blocks."""

    def __init__(self, transport: Transport, runtime: Runtime | None = None) -> None:
        self.transport = transport
        self.runtime = runtime = runtime or Runtime()
        self.rank = transport.rank
        self.resources = runtime.resources()
        self.jobs: dict[int, Job] = {}
        self._posted = posted = runtime.new_queue()
        self.post = lambda rank, message: posted.put((rank, message))  # from any thread or signal handler
        self.memory = MemoryMonitor(self.post)  # only rank 0's hears anything
        self.pulse = Pulse(self.rank, transport.size, self.post, lambda rank: transport.backlog(rank) > 0, runtime.now)
        self._beats = 0
        self.receivers: dict[To, object] = {To.MONITOR: self.memory, To.PULSE: self.pulse}
        self._latest_job = -1
        self._early: dict[int, list[Envelope]] = defaultdict(list)  # for jobs that have not started here yet
        self._active_at = runtime.now()
        self._usage = Usage(self.rank, self.resources.host, self.resources.memory)
        self._usage_at = 0.0
        self.report_usage()

    def lead(self, settings: Settings, is_steady: bool) -> None:
        """On rank 0: watch by these settings. With `is_steady`, the others may rely on its going on turning."""
        self.memory.megabytes = settings.memory_limit
        self.pulse.beat(float(settings.option("silence")), is_steady)

    def start_job(self, number: int, ranks: Sequence[int], workers: int = 0) -> Job:
        """Take part in a job of those ranks, with so many workers or with this rank's share of the cores.

        A rank must be given its jobs in the order of their numbers.
        """
        view, resources = JobRanks(self.transport, self.post, ranks), self.resources._replace(workers=workers)
        self.jobs[number] = job = Job(number, view, self.runtime, resources, self.memory)
        self._latest_job = number
        for envelope in self._early.pop(number, ()):
            job.deliver(envelope)
        return job

    def turn(self, longest_nap: float = math.inf) -> None:
        self.take_posted(min(self._nap(), longest_nap))
        for message in self.transport.receive():
            self._deliver(message)
        if self.transport.size > 1:
            self._feel_pulse()
        for job in self.jobs.values():
            job.step()
        if self.runtime.now() >= self._usage_at:
            self.report_usage()
        self.memory.step(self.runtime.now())

    def _feel_pulse(self) -> None:
        pulse, hosts = self.pulse, self.memory.host_of
        if len(hosts) == self.transport.size and not pulse.knows_hosts:
            pulse.set_hosts([hosts[rank] for rank in range(len(hosts))])
        pulse.step()
        while pulse.arrived:
            self._deliver(pulse.arrived.pop(0))
        for job in self.jobs.values():
            job.follow(pulse.rank_list)
            if pulse.beats != self._beats:
                job.member.query.watch.hear(*pulse.latest[:2])
        self._beats = pulse.beats

    def _nap(self) -> float:
        """Poll soon after traffic and ever less often without; rarer still where ranks share a core."""
        now, jobs = self.runtime.now(), self.jobs.values()
        quiet, teams = now - self._active_at, [job.searching_team for job in jobs]
        crowding = max((job.crowding for job in jobs), default=1.0)
        nap = _LONGEST_POLL if self.transport.size == 1 else min(_POLL * crowding, _LONGEST_POLL)
        if not teams or any(not team or team.plan.settings.deterministic for team in teams):
            nap = min(nap, crowding * _BUSY_POLL + quiet / 4)
        elif any(team and team.awaits_round for team in teams):
            nap = min(nap, crowding * _ROUND_POLL + quiet / 16)
        if self.transport.is_busy():
            nap = _BUSY_POLL
        due = min((job.due for job in jobs), default=math.inf)
        return min(nap, due - now) if due > now else nap

    def take_posted(self, nap: float = 0.0) -> None:
        """Send or deliver what has been posted. It waits so long for the first message."""
        own = []
        try:
            rank, message = self._posted.get(timeout=nap)
            while True:
                if rank == self.rank:
                    own.append(message)
                else:
                    self._send(rank, message)
                rank, message = self._posted.get(timeout=0)
        except Empty:
            for message in own:
                self._deliver(message)

    def _send(self, rank: int, message: object) -> None:
        inner = message.message if isinstance(message, Envelope) else None
        if isinstance(message, Envelope) and rank == EVERYONE:
            self.pulse.beat(news=message)
        elif isinstance(message, Envelope) and rank == ROOT and isinstance(inner, Report) and not inner.final:
            self.pulse.carry(message)
        else:
            self.transport.send(rank, message)
        if isinstance(message, Envelope) and (job := self.jobs.get(message.query.job)):
            job.note_sent(message.message)

    def _deliver(self, message: object) -> None:
        """A message for a job that has ended is dropped."""
        if not isinstance(message, Beat | Echo):
            self._active_at = self.runtime.now()
        if not isinstance(message, Envelope):
            route = ROUTES[type(message)]
            getattr(
                self if route.receiver == To.LOOP else self.receivers[route.receiver],
                handler_of(type(message).__name__),
            )(message)
        elif job := self.jobs.get(message.query.job):
            job.deliver(message)
        elif message.query.job > self._latest_job:
            self._early[message.query.job].append(message)

    def on_shed_request(self, _: ShedRequest) -> None:
        for job in self.jobs.values():
            if team := job.searching_team:
                team.shed()

    def report_usage(self) -> None:
        self._usage_at, last = self.runtime.now() + LOOK_SECONDS, self._usage
        own, shared = self.runtime.resident_memory()
        jobs_here = tuple(filter(None, (job.on_rank for job in self.jobs.values())))
        if abs(own - last.own) + abs(shared - last.shared) > _USAGE_STEP * last.own or jobs_here != last.jobs_here:
            self._usage = last._replace(own=own, shared=shared, jobs_here=jobs_here)
            self.post(ROOT, self._usage)

    def close(self, is_orderly: bool, seconds: float = _CLOSE_SECONDS) -> bool:
        """All ranks call this last. Returns whether all of them took part to the end."""
        return self.transport.close(seconds if is_orderly else _HASTY_CLOSE_SECONDS) and is_orderly
