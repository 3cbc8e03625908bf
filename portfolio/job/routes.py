"""Every message of a job: who sends it, and who handles it."""

from enum import Enum, auto
from typing import NamedTuple

from portfolio.job.broadcast import Piece, Shipment
from portfolio.job.messages import (
    AnswerCopy,
    Finish,
    Heartbeat,
    Hello,
    Interruption,
    Retire,
    Shed,
    Stop,
    Takeover,
    Usage,
)
from portfolio.query.chores import ChoreEnded
from portfolio.query.keeper import Saved, SaveRequest
from portfolio.query.messages import Answer, Failure, Move, Plan, Query, Remark, Report, Retired
from portfolio.query.model_check import ModelCheck
from portfolio.query.preparation import Loaded, Prepared, Sequence
from portfolio.query.proof import ProofPiece, ProofRequest
from portfolio.strategies.dilemma.messages import Done, Hurry, Pick, Picked, Start
from portfolio.strategies.lockstep import Contribution
from sharing.exchange import Packet


class To(Enum):
    ROSTER = auto()  # on rank 0
    ROOT = auto()  # on rank 0, for the current query
    MEMBER = auto()  # on every rank
    ROOT_OR_MEMBER = auto()  # the root on rank 0, the member elsewhere
    BROADCAST = auto()
    DEPUTY = auto()
    TEAM = auto()  # held back while the rank's workers are not searching


class Route(NamedTuple):
    sender: str
    receiver: To
    method: str


ROUTES: dict[type, Route] = {
    # Starting
    Hello: Route("every member, once", To.ROSTER, "on_hello"),
    Loaded: Route("the preparation", To.ROOT, "on_loaded"),
    Prepared: Route("the preparation", To.ROOT, "on_prepared"),
    Sequence: Route("the preparation", To.ROOT, "on_sequence"),
    Shipment: Route("the parent's broadcast", To.BROADCAST, "on_shipment"),
    Piece: Route("the parent's broadcast", To.BROADCAST, "on_piece"),
    Plan: Route("the root, once, by broadcast", To.MEMBER, "on_plan"),
    Query: Route("the root, by broadcast", To.MEMBER, "on_query"),
    # Searching
    Move: Route("the root, by broadcast, after an early start", To.TEAM, "on_move"),
    Remark: Route("a specialist, or the keeper's chore", To.ROOT, "on_remark"),
    Packet: Route("a node of the exchange", To.TEAM, "on_packet"),
    Contribution: Route("a lockstep worker, to its own rank", To.TEAM, "on_contribution"),
    Start: Route("a vertex of the split tree, to a child", To.TEAM, "on_split_message"),
    Hurry: Route("a vertex, to a child", To.TEAM, "on_split_message"),
    Pick: Route("a vertex, to its first leaf", To.TEAM, "on_split_message"),
    Picked: Route("that leaf", To.TEAM, "on_split_message"),
    Done: Route("a vertex or a leaf, to its parent", To.TEAM, "on_split_message"),
    Report: Route("every member, now and then and after a stop", To.ROOT, "on_report"),
    SaveRequest: Route("the keeper, to the ranks of the first workers", To.MEMBER, "on_save_request"),
    Saved: Route("one of those workers, when asked and when it ends", To.ROOT, "on_saved"),
    # Memory
    Usage: Route("every member, when its memory has changed", To.ROSTER, "on_usage"),
    Shed: Route("the warden, to the ranks of a host", To.MEMBER, "on_shed"),
    Retire: Route("the warden, to a worker's rank", To.MEMBER, "on_retire"),
    Retired: Route("that worker, or one that ran out of memory", To.ROOT, "on_retired"),
    # Ending
    Answer: Route("a worker, the lockstep team of rank 0, or the preparation", To.ROOT, "on_answer"),
    Failure: Route("any thread that meets an exception", To.ROOT, "on_failure"),
    Interruption: Route("any rank's signal handler", To.ROOT, "on_interruption"),
    Stop: Route("the root, to every rank", To.MEMBER, "on_stop"),
    Heartbeat: Route("the root and the members, to each other, after a stop", To.ROOT_OR_MEMBER, "on_heartbeat"),
    ProofRequest: Route("the root's proof join", To.MEMBER, "on_proof_request"),
    ProofPiece: Route("a member, for each request", To.ROOT, "on_proof_piece"),
    ChoreEnded: Route("a chore, to its own rank", To.MEMBER, "on_chore_ended"),
    Finish: Route("rank 0, to every other", To.MEMBER, "on_finish"),
    # While the root is stopped
    ModelCheck: Route("the root, by broadcast, after reading and after preprocessing", To.DEPUTY, "on_model_check"),
    AnswerCopy: Route("a rank that sends the root an answer, to the last rank", To.DEPUTY, "on_answer_copy"),
    Takeover: Route("the last rank, to every other", To.ROOT_OR_MEMBER, "on_takeover"),
}
