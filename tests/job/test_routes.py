from portfolio.batch.manager import Manager
from portfolio.batch.rank import BatchRank
from portfolio.job.backup import BackupRoot
from portfolio.job.broadcast import Broadcast
from portfolio.job.loop import Loop
from portfolio.job.member import Member, RankQuery
from portfolio.job.memory import MemoryMonitor
from portfolio.job.proof_service import ProofService
from portfolio.job.pulse import Pulse
from portfolio.job.routes import ROUTES, To, handler_of
from portfolio.root.checkpointer import Checkpointer
from portfolio.root.ending import Ending
from portfolio.root.root import Root
from portfolio.root.roster import Roster
from portfolio.root.steering import Steering
from portfolio.team.lockstep import Lockstep
from portfolio.team.race import Race

RECEIVERS = {
    To.LOOP: [Loop],
    To.PULSE: [Pulse],
    To.MONITOR: [MemoryMonitor],
    To.MANAGER: [Manager],
    To.BATCH_RANK: [BatchRank],
    To.ROSTER: [Roster],
    To.ROOT: [Root],
    To.ENDING: [Ending],
    To.CHECKPOINTER: [Checkpointer],
    To.STEERING: [Steering],
    To.MEMBER: [Member],
    To.QUERY: [RankQuery],
    To.ROOT_OR_QUERY: [Root, RankQuery],
    To.BROADCAST: [Broadcast],
    To.PROOF: [ProofService],
    To.BACKUP: [BackupRoot],
    To.TEAM: [Race, Lockstep],
    To.SEARCHING_TEAM: [Race, Lockstep],
}


def test_every_route_has_its_handler_and_every_handler_its_route():
    for receiver, kinds in RECEIVERS.items():
        handlers = {name for kind in kinds for name in dir(kind) if name.startswith("on_")}
        assert {handler_of(kind.__name__) for kind, route in ROUTES.items() if route.receiver == receiver} <= handlers
        assert handlers <= {handler_of(kind.__name__) for kind in ROUTES}
