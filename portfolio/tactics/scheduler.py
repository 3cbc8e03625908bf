"""What a tactic is, and whose turn is next. All goes by ticks, so runs can be repeated.

Time passes in ticks of the worker's searches, whose shares add up to 1. Each tactic earns its share of that time as
credit, and the one that can first afford its next step takes it. This is the deficit round-robin of packet queues.
"""

from abc import ABC, abstractmethod


class Tactic(ABC):
    """One way to spend a worker's ticks. It lasts for one query at the most, and belongs to the worker's thread."""

    share = 0.0  # 0 while it has nothing to do
    price = 0  # the credit that its next step waits for
    credit = 0.0
    is_over = False

    @abstractmethod
    def update(self) -> None:
        """Set its share by the latest evidence. This comes before each turn of any tactic."""

    @abstractmethod
    def run(self, ticks: int) -> int:
        """Do one step, of about so many ticks if it can choose. Returns the ticks that it pays."""

    def interrupt(self) -> None:  # noqa: B027
        """Cut a long step short. Any thread may call this."""

    def shed(self) -> None:  # noqa: B027
        """Give up what memory it can."""

    def close(self) -> None:
        """End it, and free what it holds."""
        self.is_over = True


class Scheduler:
    """Shares one worker's ticks among its tactics."""

    def __init__(self) -> None:
        self.tactics: list[Tactic] = []
        self.time = 0.0

    def give_turn(self, ticks: int) -> int | None:
        """Let the tactic that is due do one step. Returns its ticks, or None if no tactic has anything to do."""
        for tactic in self.tactics:
            if not tactic.is_over:
                tactic.update()
        self.tactics = [tactic for tactic in self.tactics if not tactic.is_over]
        ready = [tactic for tactic in self.tactics if tactic.share > 0]
        if not ready:
            return None
        waits = [(tactic.price - tactic.credit) / tactic.share for tactic in ready]
        due, wait = ready[waits.index(min(waits))], max(min(waits), 0.0)
        self.time += wait
        for tactic in ready:
            tactic.credit += wait * tactic.share
        spent = due.run(ticks)
        due.credit -= spent
        return spent

    def close(self) -> None:
        tactics, self.tactics, self.time = self.tactics, [], 0.0
        for tactic in tactics:
            tactic.close()
