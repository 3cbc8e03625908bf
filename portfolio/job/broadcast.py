"""Passing the problem down the tree in bounded pieces, so no message nears MPI's limit of 2 GB."""

import numpy as np

from portfolio.job.messages import Piece, Plan
from sharing.exchange import children_of
from sharing.transport import Transport
from worker.problem import Problem

PIECE_WORDS = 1 << 20
_PIECES_UNDER_WAY = 4


class Broadcast:
    def __init__(self, transport: Transport, plan: Plan, problem: Problem | None = None) -> None:
        """Only the root has the problem at first."""
        self._transport, self._plan = transport, plan
        self._pieces = [
            (array, start) for array, size in enumerate(plan.lengths) for start in range(0, size, PIECE_WORDS)
        ]
        self._received = len(self._pieces) if problem else 0
        self._forwarded = dict.fromkeys(children_of(transport.rank, transport.size), 0)
        if problem:
            self._arrays = [problem.clauses, problem.names, problem.assumptions]
        else:
            self._arrays = [np.empty(size, np.int32) for size in plan.lengths]
        for child in self._forwarded:
            transport.send(child, plan)

    def receive(self, piece: Piece) -> None:
        self._arrays[piece.array][piece.start : piece.start + len(piece.words)] = piece.words
        self._received += 1

    def forward(self) -> bool:
        """Send on what the children have room for; returns whether all has arrived and been sent."""
        for child, sent in self._forwarded.items():
            while sent < self._received and self._transport.backlog(child) < 4 * PIECE_WORDS * _PIECES_UNDER_WAY:
                array, start = self._pieces[sent]
                self._transport.send(child, Piece(array, start, self._arrays[array][start : start + PIECE_WORDS]))
                sent = self._forwarded[child] = sent + 1
        return min([self._received, *self._forwarded.values()]) == len(self._pieces)

    def problem(self) -> Problem | None:
        """Once it has all arrived."""
        if self._received < len(self._pieces):
            return None
        clauses, names, assumptions = self._arrays
        return Problem(self._plan.variables, clauses, names, self._plan.last_name, assumptions, self._plan.added)
