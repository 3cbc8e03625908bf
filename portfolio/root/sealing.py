"""Having all ranks seal their parts of the proof, for a checkpoint or after a refutation."""

from itertools import count

from portfolio.query.messages import Post, Sealed, SealRequest, StoredPart

_NUMBERS = count()


class Sealing:
    """Asks the ranks, and gathers their parts."""

    def __init__(self, epoch: int, ranks: int, own: tuple[StoredPart, ...], post: Post) -> None:
        self.epoch = epoch
        self.unfinished = set(range(ranks))
        self.parts = list(own)
        self._number = next(_NUMBERS)
        for rank in range(ranks):
            post(rank, SealRequest(self._number, epoch))

    def receive(self, sealed: Sealed) -> None:
        if sealed.number == self._number:
            self.unfinished.discard(sealed.rank)
            self.parts += sealed.parts
