import os
import tempfile

import numpy as np

from portfolio.job.broadcast import Broadcast
from portfolio.job.routes import handler_of
from portfolio.query.messages import QueryId
from sharing.membership import tree_of
from sharing.transport import BulkSender, InProcessTransport
from worker.structures.paging import LARGE_BYTES


class Ranks:
    def __init__(self, size):
        self.transports = InProcessTransport.connected(size)
        self.senders = list(map(BulkSender, self.transports))
        self.nodes = [Broadcast(sender, 0) for sender in self.senders]
        self.leave_out()

    def leave_out(self, *absent):
        for rank, place in tree_of((0,) * len(self.nodes), frozenset(absent)).items():
            self.nodes[rank].serve(place.children)

    def run(self, silent=(), turns=50):
        for _ in range(turns):
            for rank in (rank for rank in range(len(self.nodes)) if rank not in silent):
                for _, part in self.transports[rank].receive():
                    getattr(self.nodes[rank], handler_of(type(part).__name__))(part)
                self.senders[rank].step()

    def heard(self, rank):
        return [envelope.message for envelope in self.nodes[rank].arrived]


def test_the_ranks_of_a_host_share_one_copy_of_a_large_array(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    ranks = Ranks(3)
    ranks.nodes[0].send(QueryId(0, 1), array := np.arange(2 * LARGE_BYTES, dtype=np.int32))
    ranks.run()
    (first,), (second,) = ranks.heard(1), ranks.heard(2)
    assert np.array_equal(first, array)
    first[0] = 7
    assert (second[0], os.listdir(tmp_path)) == (7, [])


def test_a_silent_rank_keeps_nothing_from_those_below_it_and_catches_up_when_it_is_back():
    ranks, query = Ranks(7), QueryId(0, 1)
    ranks.nodes[0].send(query, "plan")
    ranks.run()
    ranks.nodes[0].send(query, "first")
    ranks.run(silent={1})
    assert ranks.heard(3) == ["plan"]
    ranks.leave_out(1)
    ranks.nodes[0].send(query, "second")
    ranks.run(silent={1})
    assert all(ranks.heard(rank) == ["plan", "first", "second"] for rank in range(2, 7))
    ranks.leave_out()
    ranks.run()
    assert all(ranks.heard(rank) == ["plan", "first", "second"] for rank in range(7))
