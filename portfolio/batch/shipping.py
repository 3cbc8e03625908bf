"""Sending a formula's files to a rank that does not share the file system, and back."""

from collections.abc import Iterator
from pathlib import Path

from portfolio.common.errors import SolverError
from portfolio.job.batch_messages import FilePiece

_PIECE_BYTES = 1 << 20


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
