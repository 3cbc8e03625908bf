"""Every message: who sends it, who handles it, and what becomes of it once its query has ended."""

import re
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from portfolio.forms.preparation import Loaded, Prepared, Sequence
from portfolio.job import batch_messages
from portfolio.job.broadcast import Header, Piece
from portfolio.job.pulse import Beat, Echo, Presence
from portfolio.query import messages
from portfolio.query.news import Answer
from portfolio.query.tasks import TaskEnded
from portfolio.team.lockstep import Contribution
from portfolio.team.mailbox import Acknowledged
from sharing.exchange import GatheredBatch
from sharing.rounds import RoundMessage


class To(Enum):
    # Of the process
    LOOP = auto()
    PULSE = auto()
    MONITOR = auto()  # on rank 0
    MANAGER = auto()  # on rank 0 of a batch
    BATCH_RANK = auto()
    # Of one job, in an envelope
    ROSTER = auto()  # on its first rank
    ROOT = auto()  # on its first rank
    ENDING = auto()  # on its first rank
    CHECKPOINTER = auto()  # on its first rank
    STEERING = auto()  # on its first rank
    MEMBER = auto()  # on every rank
    QUERY = auto()  # on every rank
    ROOT_OR_QUERY = auto()  # the root on rank 0, the rank's query elsewhere
    BROADCAST = auto()
    PROOF = auto()
    BACKUP = auto()
    TEAM = auto()
    SEARCHING_TEAM = auto()  # the message is held back until the rank's workers search


class Route(NamedTuple):
    sender: str
    receiver: To
    lasts: bool = False  # it holds for later queries too; any other message about an earlier query is dropped


ROUTES: dict[type, Route] = {
    # Starting
    messages.Hello: Route("every member, once", To.ROSTER, lasts=True),
    Loaded: Route("the preparation", To.ROOT),
    Prepared: Route("the preparation", To.ROOT),
    Sequence: Route("the preparation", To.ROOT),
    Header: Route("the parent's broadcast", To.BROADCAST, lasts=True),
    Piece: Route("the parent's broadcast", To.BROADCAST, lasts=True),
    messages.Plan: Route("the root, once, by broadcast", To.MEMBER, lasts=True),
    messages.Assignment: Route("the root, by broadcast, and again for new forms", To.MEMBER, lasts=True),
    # Searching
    Acknowledged: Route("a worker, to its own rank", To.TEAM, lasts=True),
    messages.Remark: Route("a specialist, or the checkpointer", To.ROOT),
    RoundMessage: Route("a node of the rounds, to a neighbour", To.SEARCHING_TEAM, lasts=True),
    GatheredBatch: Route("a node of the all-gather, to every other", To.SEARCHING_TEAM, lasts=True),
    Contribution: Route("a lockstep worker, to its own rank", To.SEARCHING_TEAM),
    messages.Report: Route("every rank: now and then along the tree, and after a stop", To.ROOT),
    messages.SaveRequest: Route("the checkpointer, to the ranks of the first workers", To.SEARCHING_TEAM),
    messages.Saved: Route("one of those workers, when asked and when it stops", To.CHECKPOINTER),
    messages.LastCargo: Route("a racing worker, when it stops", To.STEERING),
    # Signs of life
    Beat: Route("rank 0, and each rank to its children", To.PULSE),
    Echo: Route("each rank, to its parent", To.PULSE),
    Presence: Route("a silent rank's parent, or that rank once it is back, to rank 0", To.PULSE),
    # Memory
    messages.Usage: Route("every loop, when its memory or its jobs have changed", To.MONITOR),
    messages.ShedRequest: Route("the memory monitor, to the ranks of a host", To.LOOP),
    messages.MemoryShort: Route("the memory monitor, to the root of a host's latest job", To.ROOT),
    messages.RetireRequest: Route("the root, to a worker's rank", To.SEARCHING_TEAM),
    messages.Retired: Route("that worker, or one that ran out of memory", To.ROOT),
    # Ending
    Answer: Route("a worker, the steering, or the preparation", To.ROOT),
    messages.Failure: Route("any thread that meets an exception", To.ROOT, lasts=True),
    messages.Interruption: Route("any rank's signal handler", To.ROOT, lasts=True),
    messages.Stop: Route("the root, along the tree, and then to any rank that is late", To.QUERY),
    messages.ProofPiece: Route("a rank that does not share the store's folder", To.ROOT),
    messages.SealRequest: Route("the root, to every rank, for a save or after a refutation", To.PROOF),
    messages.Sealed: Route("a rank, for each request", To.ROOT),
    messages.CheckRequest: Route("the root's verification of a store", To.PROOF),
    messages.CheckReply: Route("a rank, during and after each task", To.ENDING),
    TaskEnded: Route("a background task, to its own rank", To.MEMBER, lasts=True),
    messages.Finish: Route("rank 0, to every other", To.MEMBER, lasts=True),
    # While the root is stopped
    messages.AnswerCopy: Route("a rank that sends the root an answer, to the last rank", To.BACKUP),
    messages.Takeover: Route("the last rank, to every other", To.ROOT_OR_QUERY),
    # Batches
    batch_messages.Welcome: Route("the manager, to every rank", To.BATCH_RANK),
    batch_messages.Joined: Route("every rank, once", To.MANAGER),
    batch_messages.StartJob: Route("the manager, to each rank of the job", To.BATCH_RANK),
    batch_messages.Ready: Route("a job's root, once it has something to save", To.MANAGER),
    batch_messages.Progressed: Route("a job's root, now and then", To.MANAGER),
    batch_messages.SuspendJob: Route("the manager, to the job's root", To.BATCH_RANK),
    batch_messages.FilePiece: Route("the manager and a job's root, where they share no folder", To.BATCH_RANK),
    batch_messages.Ended: Route("a job's root", To.MANAGER),
    batch_messages.CutShort: Route("any rank's signal handler", To.MANAGER),
    batch_messages.Dismissed: Route("the manager, to every other rank", To.BATCH_RANK),
}


@cache
def handler_of(kind: str) -> str:
    """Return the name of the receiver's method for a kind of message: `on_save_request` for a `SaveRequest`."""
    return "on" + re.sub("([A-Z])", r"_\1", kind).lower()
