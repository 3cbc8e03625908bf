"""Finding the formulas that a sweep or a batch is given."""

import glob
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from portfolio.common.errors import KeyedError
from portfolio.common.wording import some_of
from portfolio.formula.reading import format_in, holds_formula
from portfolio.formula.streams import read_text


def _is_formula(path: Path) -> bool:
    """An empty file of such a name counts, so that it gets its error."""
    return holds_formula(str(path)) or format_in(b"", path.name) is not None


def _listed(path: Path) -> list[str]:
    """Return the patterns in a list. A `#` starts a comment, unless the line is the name of a file."""
    lines = map(str.strip, read_text(str(path)).splitlines())
    patterns = (line if os.path.exists(path.parent / line) else re.split(r"(?:^|\s+)#", line)[0] for line in lines)
    return list(filter(None, patterns))


def find_formulas(patterns: Iterable[str], base: Path, tell: Callable[[str], object], lists: bool = True) -> list[str]:
    """Each pattern is a file, a folder, a glob, or a `.txt` list of those. `tell` hears what a folder has besides."""
    found: list[str] = []
    for pattern in patterns:
        expanded = pattern if (base / pattern).exists() else os.path.expanduser(os.path.expandvars(pattern))
        path = base / expanded
        if path.is_dir():
            kinds = {file: _is_formula(file) for file in sorted(path.rglob("*")) if file.is_file()}
            paths = [file for file, is_formula in kinds.items() if is_formula]
            if others := [str(file.relative_to(path)) for file, is_formula in kinds.items() if not is_formula]:
                tell(f"in {pattern}, these are no formulas: {some_of(others)}")
        elif lists and path.suffix.lower() == ".txt" and path.is_file() and not _is_formula(path):
            paths = list(map(Path, find_formulas(_listed(path), path.parent, tell, lists=False)))
        else:
            paths = (
                [path]
                if path.exists()
                else [base / name for name in sorted(glob.glob(expanded, root_dir=base, recursive=True))]
            )
        if not any(map(Path.is_file, paths)):
            raise KeyedError("formulas", f"no formula matches {pattern!r}")
        found += [os.path.abspath(file) for file in paths if file.is_file()]
    return list(dict.fromkeys(found))


def formula_names(paths: list[str]) -> list[str]:
    """Returns each one's path below the folder that holds them all."""
    common = os.path.commonpath([os.path.dirname(path) for path in paths])
    return [os.path.relpath(path, common).encode(errors="backslashreplace").decode() for path in paths]
