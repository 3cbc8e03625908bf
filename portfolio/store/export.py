"""Making one file of a store: DRAT from its traces as they are, or LRAT from the steps that its check has left."""

import heapq
from collections.abc import Callable, Iterator
from operator import attrgetter, itemgetter

from portfolio.store.manifest import Manifest
from portfolio.store.parts import Block, read_blocks
from portfolio.store.stored_check import steps_backwards
from portfolio.store.verification import Verification
from worker.checking.assembly import LratWriter, keys_of
from worker.checking.drat import Joining, count_given, write_joined
from worker.jit import LongSpan
from worker.structures.paging import scratch_file

Show = Callable[[str], None]  # shows progress, and raises once the work is cancelled


def _in_order(folder: str, manifest: Manifest) -> Iterator[Block]:
    """Nobody rests on another's lines of the same epoch, so the winner may come first in each."""
    for run in manifest.runs:
        parts = sorted(run.parts, key=lambda part: part.name != manifest.winner)
        yield from heapq.merge(*(read_blocks(folder, part, run.last_epoch) for part in parts), key=attrgetter("epoch"))


def drat_lines(folder: str, manifest: Manifest, is_binary: bool, look: Show) -> Iterator[bytes]:
    joining, blocks = Joining().update({"is_binary": is_binary}), 0
    for block in _in_order(folder, manifest):
        count_given(joining, block.lines)
        blocks += 1
        look("counting the shared clauses")
    for number, block in enumerate(_in_order(folder, manifest)):
        write_joined(joining, block.lines)
        yield joining.text.take().tobytes()
        if joining.has_ended:
            return
        look(f"{number / blocks:.0%} is written")
    raise RuntimeError("the proof ends without the empty clause")


def lrat_lines(
    check: Verification, manifest: Manifest, formula: LongSpan, is_binary: bool, look: Show
) -> Iterator[bytes]:
    def needed(name: str) -> Iterator[tuple[int, Callable[[], LongSpan]]]:
        end = check.refuted_at + (name == check.refuter)
        stretches = steps_backwards(check.work, name, check.states[name].step_bytes)
        return (stretch for stretch in stretches if stretch[0] < end)

    with scratch_file(check.work.path) as scratch:
        writer = LratWriter(scratch, is_binary)
        for _, read in heapq.merge(*(needed(part.name) for part in manifest.parts), key=itemgetter(0), reverse=True):
            writer.take(read())
            look("trimming")
        for data in writer.lines(formula, keys_of(formula, check.work.salt)):
            yield data
            look("writing LRAT")
