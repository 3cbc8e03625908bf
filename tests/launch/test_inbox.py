"""The queue that a rank's main thread sleeps on."""

import sys
import threading
from queue import Empty

import pytest

from portfolio.launch.runtime import Inbox
from tests.commands import run

NAP_THAT_IS_OVER_AT_ONCE = """
from portfolio.job.blocking import BlockingJob
from sharing.transport import InProcessTransport
job = BlockingJob(InProcessTransport())
for _ in range(100_000):
    job._sleep(1e-9)
print("awake")
"""

HANDLER_THAT_OUTLASTS_A_NAP = """
import random, signal, time
import portfolio
from tests.formulas import random_ksat
signal.signal(signal.SIGALRM, lambda *_: time.sleep(0.1))
signal.setitimer(signal.ITIMER_REAL, 1.5)
print(portfolio.solve(random_ksat(random.Random(0), 800, ratio=4.5), time_limit=2, threads=1).status.name)
"""

# As in a rank's loop, each wait is short: Python runs no handler for a signal that comes just before a wait begins.
PUT_BY_SIGNAL_HANDLER = """
import contextlib, queue, signal
from portfolio.launch.runtime import Inbox
inbox, taken = Inbox(), []
signal.signal(signal.SIGALRM, lambda *_: inbox.put("signal"))
for turn in range(2000):
    signal.setitimer(signal.ITIMER_REAL, 1e-6 * (1 + turn % 50))
    for _ in range(9):
        inbox.put("own")
    while len(taken) < 10 * (turn + 1):
        with contextlib.suppress(queue.Empty):
            taken.append(inbox.get(timeout=0.05))
print(taken.count("signal"))
"""


def test_a_rank_wakes_from_a_nap_that_ends_before_it_falls_asleep():
    assert run([sys.executable, "-c", NAP_THAT_IS_OVER_AT_ONCE]).stdout == "awake\n"


def test_the_time_limit_holds_after_a_slow_signal_handler_of_the_caller():
    assert run([sys.executable, "-c", HANDLER_THAT_OUTLASTS_A_NAP]).stdout == "UNKNOWN\n"


def test_a_signal_handler_may_put_at_any_moment():
    assert run([sys.executable, "-c", PUT_BY_SIGNAL_HANDLER]).stdout == "2000\n"


def test_each_writers_items_come_once_and_in_order():
    inbox, writers, items = Inbox(), range(4), range(20_000)

    def write(writer):
        for item in items:
            inbox.put((writer, item))

    for writer in writers:
        threading.Thread(target=write, args=(writer,)).start()
    taken = [inbox.get(timeout=60) for _ in range(len(writers) * len(items))]
    assert sorted(taken, key=lambda pair: pair[0]) == [(writer, item) for writer in writers for item in items]
    with pytest.raises(Empty):
        inbox.get(timeout=0.01)
