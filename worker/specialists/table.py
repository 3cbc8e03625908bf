"""The specialists. A new one is one module with a function `work`, one option row, and one row here."""

from typing import NamedTuple


class Specialist(NamedTuple):
    module: str  # imported when the specialist first has ticks to spend
    host: int  # of each four workers, this one hosts it
    divides: bool  # its hosts divide the work; otherwise only the first of them runs it
    looks_first: bool = False  # before preprocessing; it goes on beside the search only if that look was promising
    goes_on: bool = True  # if not, a promising first look gives the formula as read a share of the search
    needs_cubes: bool = False  # its form is shared out as cubes, and keeps all models, so it serves their goals too


SPECIALISTS = {
    "as_read": Specialist("worker.specialists.as_read", host=2, divides=False, looks_first=True, goes_on=False),
    "circuits": Specialist("worker.specialists.circuits.specialist", host=0, divides=True, looks_first=True),
    "exhaustive": Specialist("worker.specialists.exhaustive.specialist", host=0, divides=False, needs_cubes=True),
    "parity": Specialist("worker.specialists.parity.specialist", host=1, divides=False),
    "counting": Specialist("worker.specialists.counting.specialist", host=2, divides=False),
    "symmetry": Specialist("worker.specialists.symmetry.specialist", host=3, divides=False),
    "local_search": Specialist("worker.specialists.local_search", host=3, divides=True),
}
_TEAM_SIZE = 4


def hosts_of(name: str, workers: int) -> range:
    specialist = SPECIALISTS[name]
    hosts = range(specialist.host % workers, workers, _TEAM_SIZE if workers > _TEAM_SIZE else workers)
    return hosts if specialist.divides else hosts[:1]
