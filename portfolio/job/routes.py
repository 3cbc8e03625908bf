"""Every message: who sends it, who handles it, and what becomes of it once its query has ended."""

from enum import Enum, auto
from typing import NamedTuple

from portfolio.forms.preparation import Loaded, Prepared, Sequence
from portfolio.job.batch_messages import (
    CutShort,
    Dismissed,
    Ended,
    FilePiece,
    Joined,
    Progressed,
    Ready,
    StartJob,
    SuspendJob,
    Welcome,
)
from portfolio.job.broadcast import Header, Piece
from portfolio.job.pulse import Beat, Echo, Presence
from portfolio.query.messages import (
    Answer,
    AnswerCopy,
    Assignment,
    CheckReply,
    CheckRequest,
    Failure,
    Finish,
    FoundModels,
    Heartbeat,
    Hello,
    Improved,
    Interruption,
    MemoryShort,
    Plan,
    ProofPiece,
    Remark,
    Report,
    Retired,
    RetireRequest,
    Saved,
    SavedCubes,
    SaveRequest,
    Sealed,
    SealRequest,
    ShedRequest,
    StartCubes,
    Stop,
    Takeover,
    Usage,
)
from portfolio.query.model_check import ModelCheck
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
    method: str
    lasts: bool = False  # it holds for later queries too; any other message about an earlier query is dropped


ROUTES: dict[type, Route] = {
    # Starting
    Hello: Route("every member, once", To.ROSTER, "on_hello", lasts=True),
    Loaded: Route("the preparation", To.ROOT, "on_loaded"),
    Prepared: Route("the preparation", To.ROOT, "on_prepared"),
    Sequence: Route("the preparation", To.ROOT, "on_sequence"),
    Header: Route("the parent's broadcast", To.BROADCAST, "on_header", lasts=True),
    Piece: Route("the parent's broadcast", To.BROADCAST, "on_piece", lasts=True),
    Plan: Route("the root, once, by broadcast", To.MEMBER, "on_plan", lasts=True),
    Assignment: Route("the root, by broadcast; twice after an early start", To.MEMBER, "on_assignment", lasts=True),
    # Searching
    Acknowledged: Route("a worker, to its own rank", To.TEAM, "on_acknowledged", lasts=True),
    Remark: Route("a specialist, or the checkpointer", To.ROOT, "on_remark"),
    RoundMessage: Route("a node of the rounds, to a neighbour", To.SEARCHING_TEAM, "on_round_message", lasts=True),
    GatheredBatch: Route("a node of the all-gather, to every other", To.SEARCHING_TEAM, "on_round_message", lasts=True),
    Contribution: Route("a lockstep worker, to its own rank", To.SEARCHING_TEAM, "on_contribution"),
    Report: Route("every rank: now and then along the tree, and after a stop", To.ROOT, "on_report"),
    SaveRequest: Route("the checkpointer, to the ranks of the first workers", To.SEARCHING_TEAM, "on_save_request"),
    Saved: Route("one of those workers, when asked and when it stops", To.ROOT, "on_saved"),
    StartCubes: Route("the root, to its own rank", To.SEARCHING_TEAM, "on_start_cubes"),
    SavedCubes: Route("the team of rank 0, whenever its workers are asked to save", To.ROOT, "on_saved_cubes"),
    FoundModels: Route("the team of rank 0, when all models are listed", To.ROOT, "on_found_models"),
    Improved: Route("the team of rank 0 after a round, and a racing worker when it stops", To.ROOT, "on_improved"),
    # Signs of life
    Beat: Route("rank 0, and each rank to its children", To.PULSE, "on_beat"),
    Echo: Route("each rank, to its parent", To.PULSE, "on_echo"),
    Presence: Route("a silent rank's parent, or that rank once it is back, to rank 0", To.PULSE, "on_presence"),
    # Memory
    Usage: Route("every loop, when its memory or its jobs have changed", To.MONITOR, "on_usage"),
    ShedRequest: Route("the memory monitor, to the ranks of a host", To.LOOP, "on_shed_request"),
    MemoryShort: Route("the memory monitor, to the root of a host's latest job", To.ROOT, "on_memory_short"),
    RetireRequest: Route("the root, to a worker's rank", To.SEARCHING_TEAM, "on_retire_request"),
    Retired: Route("that worker, or one that ran out of memory", To.ROOT, "on_retired"),
    # Ending
    Answer: Route("a worker, the lockstep team of rank 0, or the preparation", To.ROOT, "on_answer"),
    Failure: Route("any thread that meets an exception", To.ROOT, "on_failure", lasts=True),
    Interruption: Route("any rank's signal handler", To.ROOT, "on_interruption", lasts=True),
    Stop: Route("the root, along the tree, and then to any rank that is late", To.QUERY, "on_stop"),
    Heartbeat: Route("a rank that the root waits for after a stop", To.ROOT, "on_heartbeat"),
    ProofPiece: Route("a rank that does not share the store's folder", To.ROOT, "on_proof_piece"),
    SealRequest: Route("the root, to every rank, for a save or after a refutation", To.PROOF, "on_seal_request"),
    Sealed: Route("a rank, for each request", To.ROOT, "on_sealed"),
    CheckRequest: Route("the root's verification of a store", To.PROOF, "on_check_request"),
    CheckReply: Route("a rank, during and after each task", To.ROOT, "on_check_reply"),
    TaskEnded: Route("a background task, to its own rank", To.MEMBER, "on_task_ended", lasts=True),
    Finish: Route("rank 0, to every other", To.MEMBER, "on_finish", lasts=True),
    # While the root is stopped
    ModelCheck: Route("the root, by broadcast, after reading and after preprocessing", To.BACKUP, "on_model_check"),
    AnswerCopy: Route("a rank that sends the root an answer, to the last rank", To.BACKUP, "on_answer_copy"),
    Takeover: Route("the last rank, to every other", To.ROOT_OR_QUERY, "on_takeover"),
    # Batches
    Welcome: Route("the manager, to every rank", To.BATCH_RANK, "on_welcome"),
    Joined: Route("every rank, once", To.MANAGER, "on_joined"),
    StartJob: Route("the manager, to each rank of the job", To.BATCH_RANK, "on_start_job"),
    Ready: Route("a job's root, once it has something to save", To.MANAGER, "on_ready"),
    Progressed: Route("a job's root, now and then", To.MANAGER, "on_progressed"),
    SuspendJob: Route("the manager, to the job's root", To.BATCH_RANK, "on_suspend_job"),
    FilePiece: Route("the manager and a job's root, where they share no folder", To.BATCH_RANK, "on_file_piece"),
    Ended: Route("a job's root", To.MANAGER, "on_ended"),
    CutShort: Route("any rank's signal handler", To.MANAGER, "on_cut_short"),
    Dismissed: Route("the manager, to every other rank", To.BATCH_RANK, "on_dismissed"),
}
