"""An incremental solver's variables, once an encoding has added some that the user must never see."""

from collections.abc import Iterable

import numpy as np

from worker.jit import IntSpan
from worker.structures.literals import as_literals


class HiddenVariables:
    """The variables that the user had before keep their numbers. Later ones get the next free number when they come."""

    def __init__(self, variables: int) -> None:
        self.user_variables = self._unchanged = self.last = variables
        self._own: dict[int, int] = {}
        self._users: dict[int, int] = {}

    def new_variable(self) -> int:
        self.last += 1
        return self.last

    def own_literals(self, literals: IntSpan) -> IntSpan:
        variables, places = np.unique(literals >> 1, return_inverse=True)
        return as_literals(self.own((variables + 1).tolist()))[places] | literals & 1

    def own(self, numbers: list[int]) -> list[int]:
        for variable in map(abs, numbers):
            if variable > self._unchanged and variable not in self._own:
                self._own[variable] = self.new_variable()
                self._users[self.last] = variable
                self.user_variables = max(self.user_variables, variable)
        return [self._own.get(abs(number), abs(number)) * (1 if number > 0 else -1) for number in numbers]

    def users(self, numbers: Iterable[int]) -> list[int]:
        """The hidden ones are left out."""
        shown = (number for number in numbers if abs(number) <= self._unchanged or abs(number) in self._users)
        return [self._users.get(abs(number), abs(number)) * (1 if number > 0 else -1) for number in shown]

    def model(self, numbers: list[int]) -> list[int]:
        """A variable that nothing has named is false."""
        shown = self.users(numbers)
        true = set(shown)
        return [
            variable if variable in true else -variable for variable in range(1, max(map(abs, shown), default=0) + 1)
        ]
