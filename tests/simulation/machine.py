"""A simulated cluster: a virtual clock, threads that take turns, and a network that does what MPI may.

It replaces `Runtime` and the transport, and so runs the job's real code. One seed gives one schedule.
"""

import heapq
import itertools
import math
import pickle
import queue
from collections import deque
from contextlib import nullcontext

from greenlet import getcurrent, greenlet

from portfolio.launch.resources import Resources
from portfolio.launch.runtime import Runtime
from worker.engine.worker import Worker

MEGABYTE = 2**20


class Scheduler:
    """Each thread is a greenlet, which runs until it sleeps."""

    def __init__(self, rng):
        self.rng = rng
        self.now = 0.0
        self.paused_until = {}  # by rank
        self._wakeups = []
        self._order = itertools.count()
        self._main = getcurrent()
        self._threads = []

    def start(self, rank, work):
        thread = greenlet(work, self._main)
        thread.rank, thread.ticket = rank, None
        self._threads.append(thread)
        self.wake(thread, self.rng.choice((0, 0, 0.01)))
        return thread

    def wake(self, thread, delay=0.0):
        """This replaces the thread's earlier wake-up."""
        thread.ticket = next(self._order)
        heapq.heappush(self._wakeups, (self.now + delay, thread.ticket, thread))

    def sleep(self, seconds):
        if seconds < math.inf:
            self.wake(getcurrent(), seconds)
        else:
            getcurrent().ticket = None
        self._main.switch()

    def run(self, is_over, most_seconds):
        """Returns whether the run was over in time."""
        while self._wakeups and self.now < most_seconds and not is_over():
            when, ticket, thread = heapq.heappop(self._wakeups)
            if ticket == thread.ticket and not thread.dead:
                self.now = max(self.now, when)
                if (resumes := self.paused_until.get(thread.rank, 0)) <= self.now:
                    thread.switch()
                elif resumes < math.inf:
                    self.wake(thread, resumes - self.now)
        return is_over()

    def end_all(self):
        for thread in self._threads:
            thread.throw()


class SimulatedQueue:
    def __init__(self, scheduler, lateness):
        self._scheduler = scheduler
        self._lateness = lateness
        self._items = deque()
        self._waiter = None

    def put(self, item):
        self._items.append(item)
        if waiter := self._waiter:
            self._waiter = None
            self._scheduler.wake(waiter, self._scheduler.rng.random() * self._lateness / 2)

    def get(self, timeout=math.inf):
        """A sleeper wakes late, as on a busy machine. That also keeps the polls of a simulated minute few."""
        if not self._items and timeout > 0:
            self._waiter = getcurrent()
            self._scheduler.sleep(timeout + self._scheduler.rng.random() * self._lateness)
            self._waiter = None
        if not self._items:
            raise queue.Empty
        return self._items.popleft()


class SimulatedThread:
    def __init__(self, scheduler, thread):
        self._scheduler = scheduler
        self._thread = thread

    def join(self, timeout=None):
        end = self._scheduler.now + (math.inf if timeout is None else timeout)
        while not self._thread.dead and self._scheduler.now < end:
            self._scheduler.sleep(0.1)


class StandInWorker(Worker):
    """It does a real but tiny search, so answers and proofs can be checked, and takes virtual time and memory."""

    def __init__(self, role, runtime):
        super().__init__(role.options, role.seed, role.sampling, role.snapshots)
        self.index = role.seed % 2**24
        self.rank = runtime.rank
        self._runtime = runtime
        self._worked_at = -math.inf

    @property
    def is_searching(self):
        return self._runtime.scheduler.now < self._worked_at + 2 and not self.is_interrupted

    def take_time(self):
        self._worked_at = self._runtime.scheduler.now
        self._runtime.scheduler.sleep(self._runtime.scheduler.rng.expovariate(1 / self._runtime.cluster.slice_seconds))

    def load(self, *arguments):
        self.take_time()
        super().load(*arguments)

    def run(self, *arguments):
        self.take_time()
        self._fail_if_due()
        return super().run(*arguments)

    def inprocess(self):
        """An enumeration's slice ends here, and never passes through `run`."""
        if self.problem.projection.size:
            self.take_time()
            self._fail_if_due()
        super().inprocess()

    def _fail_if_due(self):
        if self._runtime.scheduler.now >= self._runtime.cluster.allocation_fails_at.get(self.index, math.inf):
            del self._runtime.cluster.allocation_fails_at[self.index]
            raise MemoryError

    @property
    def holds_memory(self):
        return self.solver.values.size > 0


class SimulatedRuntime(Runtime):
    cores = nullcontext()  # each worker has one

    def __init__(self, cluster, rank):
        self.cluster = cluster
        self.scheduler = cluster.scheduler
        self.rank = rank
        self.workers = []

    def now(self):
        return self.scheduler.now

    def processor_seconds(self):
        return 0.0

    def new_queue(self):
        return SimulatedQueue(self.scheduler, self.cluster.lateness)

    def start_thread(self, name, work):
        return SimulatedThread(self.scheduler, self.scheduler.start(self.rank, work))

    def new_worker(self, role):
        self.workers.append(StandInWorker(role, self))
        return self.workers[-1]

    def resources(self):
        return Resources(f"host {self.rank // 2}", frozenset(range(64)), math.inf, self.cluster.memory)

    def resident_memory(self):
        held = MEGABYTE * sum(worker.holds_memory for worker in self.workers)
        return int(MEGABYTE + held + self.cluster.ballast.get(self.rank, 0)), 0

    def return_free_memory(self):
        pass

    def compile(self):
        self.scheduler.sleep(self.cluster.compile_seconds.get(self.rank, 0))

    def is_known_to_be_compiled(self):
        return False

    def uncompiled_packages(self):
        return 0


class SimulatedTransport:
    """Messages between two ranks keep their order. Any others may overtake each other."""

    def __init__(self, cluster, rank):
        self.rank, self.size = rank, cluster.size
        self._cluster = cluster
        self._scheduler = cluster.scheduler
        self.links = {}  # by sender: the messages under way to this rank
        self.is_closing = False

    def send(self, rank, message):
        rng, link = self._scheduler.rng, self._cluster.transports[rank].links.setdefault(self.rank, deque())
        delay = rng.expovariate(1 / self._cluster.latency) * rng.choice((1, 1, 1, 5))
        link.append((self._scheduler.now + delay, pickle.dumps(message, pickle.HIGHEST_PROTOCOL)))

    def receive(self):
        arrived, links = [], [link for link in self.links.values() if link]
        self._scheduler.rng.shuffle(links)
        for link in links:
            while link and link[0][0] <= self._scheduler.now:
                arrived.append(pickle.loads(link.popleft()[1]))
        return arrived

    def backlog(self, rank):
        return len(self._cluster.transports[rank].links.get(self.rank, ()))

    def is_busy(self):
        return False

    def close(self, seconds):
        self.is_closing, end = True, self._scheduler.now + seconds
        while not all(transport.is_closing for transport in self._cluster.transports):
            if self._scheduler.now >= end:
                return False
            self._scheduler.sleep(0.3)
        return True


class Cluster:
    """Two ranks share a host. Tests set the faults here."""

    def __init__(self, rng, size):
        self.scheduler = Scheduler(rng)
        self.size = size
        self.latency = rng.choice((0.001, 0.02, 0.1))
        self.lateness = 0.4
        self.slice_seconds = 0.4
        self.memory = 100 * MEGABYTE  # of each host
        self.ballast = {}  # by rank: bytes beside those of its workers
        self.compile_seconds = {}  # by rank
        self.allocation_fails_at = {}  # by worker
        self.runtimes = [SimulatedRuntime(self, rank) for rank in range(size)]
        self.transports = [SimulatedTransport(self, rank) for rank in range(size)]

    def at(self, seconds, action):
        self.scheduler.start(None, lambda: self.scheduler.sleep(seconds) or action())

    def pause(self, rank, start, seconds):
        self.at(start, lambda: self.scheduler.paused_until.update({rank: self.scheduler.now + seconds}))

    @property
    def workers(self):
        return [worker for runtime in self.runtimes for worker in runtime.workers]
