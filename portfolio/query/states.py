"""The named states of a query. `docs/architecture.md` draws them."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Generic, TypeVar


class RootState(Enum):
    PREPARING = auto()  # reading and preprocessing; no worker has started
    SEARCHING = auto()
    STOPPING = auto()  # waiting for the ranks' last reports, and checking the model
    CERTIFYING = auto()  # putting the proof together
    SAVING = auto()  # writing the last checkpoint
    REPORTING = auto()  # writing the statistics
    DEPOSED = auto()  # the backup has taken over, and its abort should end this rank
    DONE = auto()


class RankState(Enum):
    WAITING = auto()  # for the formula, or for this rank's compiler
    SEARCHING = auto()
    STOPPING = auto()  # the workers have been told to stop
    STOPPED = auto()  # the last report has been sent; proof parts are still served


ROOT_TRANSITIONS = {
    RootState.PREPARING: {RootState.SEARCHING, RootState.STOPPING, RootState.DEPOSED, RootState.DONE},
    RootState.SEARCHING: {RootState.STOPPING, RootState.DEPOSED},
    RootState.STOPPING: {RootState.CERTIFYING, RootState.SAVING, RootState.REPORTING, RootState.DEPOSED},
    RootState.CERTIFYING: {RootState.REPORTING, RootState.DEPOSED},
    RootState.SAVING: {RootState.REPORTING, RootState.DEPOSED},
    RootState.REPORTING: {RootState.DONE, RootState.DEPOSED},
    RootState.DEPOSED: {RootState.DONE},
}
RANK_TRANSITIONS = {
    RankState.WAITING: {RankState.SEARCHING, RankState.STOPPING},
    RankState.SEARCHING: {RankState.STOPPING},
    RankState.STOPPING: {RankState.STOPPED},
}

State = TypeVar("State", bound=Enum)


class StateMachine(Generic[State]):
    """Holds one state, and refuses a transition that its table does not list."""

    def __init__(self, first: State, transitions: Mapping[State, set[State]]) -> None:
        self.state = first
        self._transitions = transitions

    def is_in(self, *states: State) -> bool:
        return self.state in states

    def move_to(self, state: State) -> None:
        assert state in self._transitions.get(self.state, ()), f"no way leads from {self.state.name} to {state.name}"
        self.state = state
