"""Sending a formula's files to a rank that does not share the file system, and back."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from portfolio.common.errors import SolverError
from portfolio.job.batch_messages import FilePiece
from sharing.transport import Transport

_PIECE_BYTES = 1 << 20
_MOST_UNDER_WAY = 8 << 20  # bytes to one rank, so that no file has to fit into memory


def file_pieces(job: int, files: dict[str, Path]) -> Iterator[FilePiece]:
    """A file that cannot be read stays away, and whoever needs it then says so."""
    for name, path in files.items():
        try:
            with path.open("rb") as file:
                yield FilePiece(job, name, b"")
                while data := file.read(_PIECE_BYTES):
                    yield FilePiece(job, name, data)
        except OSError:
            continue


def files_in(folder: Path) -> dict[str, Path]:
    return {str(path.relative_to(folder)): path for path in sorted(folder.rglob("*")) if path.is_file()}


def store_piece(folder: Path, piece: FilePiece) -> SolverError | None:
    """Append the piece to its file, which only the user can read. Returns any failure, which ends only its formula."""
    try:
        folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        (folder / piece.name).parent.mkdir(0o700, parents=True, exist_ok=True)
        with (folder / piece.name).open("ab") as file:
            file.write(piece.data)
    except OSError as error:
        return SolverError(f"cannot write {folder / piece.name}: {error.strerror}")
    return None


class Shipper:
    """It sends each rank's messages in order, as fast as that rank takes them."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._waiting: dict[int, deque[Iterator[object]]] = defaultdict(deque)

    def add(self, rank: int, messages: Iterable[object]) -> None:
        self._waiting[rank].append(iter(messages))

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def step(self) -> None:
        for rank, waiting in list(self._waiting.items()):
            while waiting and self._transport.backlog(rank) < _MOST_UNDER_WAY:
                if (message := next(waiting[0], None)) is None:
                    waiting.popleft()
                else:
                    self._transport.send(rank, message)
            if not waiting:
                del self._waiting[rank]
