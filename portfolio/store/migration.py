"""Checkpoints of versions 1 and 2 keep their proof as files of DRAT. Those become one part of a store."""

import os
from collections.abc import Iterable

from portfolio.store.logs import part_name
from portfolio.store.manifest import Manifest, ProofRun
from portfolio.store.parts import PartWriter, append_to
from portfolio.store.proof_store import ProofStore
from worker.checking.files import ProofFile, numbers_of, trace_of_drat
from worker.checking.formats import Kind, ProofFormat
from worker.data.problem import OwnedNames, Problem
from worker.engine.proof_log import trace_of
from worker.jit import IntSpan
from worker.structures.proof import ADDED


def migrated(
    store: ProofStore,
    given: Problem,
    drat: Iterable[bytes],
    is_binary: bool,
    last_name: int,
    held: list[tuple[IntSpan, IntSpan]],
) -> Manifest:
    """`held` has the clause lists that the next run rests on, each with its names. DRAT may only imply them."""
    name, common = part_name(store.run, ("earlier runs", 0)), given.numbering.last_name
    path = os.path.join(store.folder, name)
    part = PartWriter(name, OwnedNames(common, common + 1, 1), lambda data, is_sealed: append_to(path, data, is_sealed))
    proof = ProofFile(b"", drat, ProofFormat(Kind.DRAT, is_binary))
    for lines in trace_of_drat(numbers_of(given.clauses, given.numbering.names), proof):
        part.write(0, lines)
    for clauses, names in held:
        part.write(0, trace_of(clauses, names, ADDED))
    part.seal(last_name)
    return store.earlier._replace(runs=(ProofRun(0, (part.sealed,)),))
