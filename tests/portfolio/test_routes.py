from portfolio.job.broadcast import Broadcast
from portfolio.job.deputy import Deputy
from portfolio.job.member import Member
from portfolio.job.root import Root
from portfolio.job.roster import Roster
from portfolio.job.routes import ROUTES, To
from portfolio.strategies.table import STRATEGIES

RECEIVERS = {
    To.ROSTER: [Roster],
    To.ROOT: [Root],
    To.MEMBER: [Member],
    To.ROOT_OR_MEMBER: [Root, Member],
    To.BROADCAST: [Broadcast],
    To.DEPUTY: [Deputy],
    To.TEAM: STRATEGIES.values(),
}


def test_every_route_has_its_handler_and_every_handler_its_route():
    for receiver, kinds in RECEIVERS.items():
        handlers = {name for kind in kinds for name in dir(kind) if name.startswith("on_")}
        assert {route.method for route in ROUTES.values() if route.receiver == receiver} <= handlers
        assert handlers <= {route.method for route in ROUTES.values()}
