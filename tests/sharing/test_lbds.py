import random

import numpy as np

from sharing.notes import lbds_in
from sharing.port import Port
from sharing.selection import SCORERS
from tests.formulas import random_ksat
from tests.worker.helpers import loaded
from worker.structures.literals import split_clauses


def test_the_importer_takes_the_clauses_that_were_learnt_with_the_least_lbd():
    clauses = random_ksat(random.Random(0), 300)
    author, importer = loaded(clauses), loaded(clauses)
    sender, receiver = (Port(author.options, SCORERS[name], 5000, True) for name in ("size", "lbd"))
    sender.serve(author)
    author.run(10**7, 300)
    outbox, pairs = author.solver.sharing.outbox.tolist(), author.solver.sharing.outbox_lbds.span().reshape(-1, 2)
    learnt = {frozenset(outbox[place + 1 : place + 1 + outbox[place]]): lbd for place, lbd in pairs.tolist()}
    sender.collect(author)
    batch, _ = sender.take(), receiver.take()
    sent = list(map(frozenset, split_clauses(batch.clauses)))
    assert lbds_in(batch.lbds).tolist() == [learnt[clause] for clause in sent]
    assert any(learnt[clause] < len(clause) for clause in sent)
    receiver.deliver(batch)
    receiver.admit(importer, receiver.arrivals())
    taken = set(map(frozenset, split_clauses(importer.solver.sharing.inbox.span())))
    assert max(learnt[clause] for clause in taken) <= min(learnt[clause] for clause in set(sent) - taken)
    assert np.any(np.diff([learnt[clause] for clause in sent]) < 0), "size alone would have given that order"
