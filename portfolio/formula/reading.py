"""From any source and its settings to a formula. Every entry point reads through `read_formula`."""

import glob
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from portfolio.common.errors import InputError, KeyedError, Look, carry_on
from portfolio.common.files import without_compression
from portfolio.common.settings import Settings
from portfolio.common.wording import some_of
from portfolio.formula.dimacs import DimacsReader
from portfolio.formula.findings import Findings
from portfolio.formula.formula import Formula
from portfolio.formula.objects import formula_of
from portfolio.formula.opb import OpbReader
from portfolio.formula.streams import CHUNK_BYTES, HEADER, Input, display_name, read_text, text_chunks
from portfolio.formula.wcnf import COUNTING_COMMENT, WcnfReader
from worker.jit import IntSpan

_ENDINGS = {
    "cnf": (".cnf", ".dimacs", ".knf", ".cnfp", ".cnf+", ".xcnf", ".icnf", ".qdimacs"),
    "wcnf": (".wcnf", ".wcnf+"),
    "opb": (".opb", ".pb", ".wbo"),
}
_CONTENT = re.compile(rb"(?:^|[\r\n])[ \t]*[^cC\s][^\r\n]*[\r\n]")
_HARD_LINE = re.compile(rb"(?<![^\r\n])[ \t]*h[ \t]+(?:[-+]?\d|w\s)")
_OPB_START = re.compile(  # after any comments: its header, an objective, or a term and the start of what follows it
    rb"\s*(?:\*[^\r\n]*[\r\n]\s*)*(?:\*\s*#var|(?:min|max|soft)\s*:|[-+]?\s*\d+[ \t*]*~?x\d"
    rb"|[-+]?\d+[ \t*]+~?(?![cC]\s)[A-Za-z_\"][^\s;<>=]*\s*(?:[-+]\s*\d|[<>=]))"
)
_OTHER_THAN_CLAUSES = re.compile(rb"(?<![^\r\n])[ \t]*(?:[^-\dcC\s]|0[ \t]*[\r\n]|[-\d \t]*?[ \t]0[ \t]+-?\d)")
_LETTER_FIRST = re.compile(rb"\s*[A-Za-z]")
_DIMACS_TEXT = re.compile(r".*[\r\n]|\s*p\s+w?cnf\s|[-h\d\s]*\s0\s*$")
Reader = DimacsReader | OpbReader


def _named_format(name: str) -> str | None:
    plain = without_compression(name).removesuffix(".txt")
    return next((kind for kind, endings in _ENDINGS.items() if plain.endswith(endings)), None)


def format_in(head: bytes, name: str) -> str | None:
    """Return the format that a file's first text or else its name shows, if either does."""
    if header := HEADER.search(head):
        return "wcnf" if header[1] in (b"w", b"W") else "cnf"
    if _OPB_START.match(head):
        return "opb"
    return "wcnf" if _HARD_LINE.search(head) or COUNTING_COMMENT.search(head) else _named_format(name)


def holds_formula(path: str) -> bool:
    """Return whether a file is a formula. Bare clauses are one unless they show a proof's deletions, hints or end."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return False
    try:
        texts = _whole_lines(text_chunks(os.path.abspath(path)), b" 0 ")
        head = next(texts)
        if format_in(head, path):
            return True
        return bool(re.search(rb"\d[ \t]+0\s", head)) and not any(map(_OTHER_THAN_CLAUSES.search, chain([head], texts)))
    except InputError:
        return _named_format(path) is not None


def _whole_lines(chunks: Iterator[bytes], gap: bytes) -> Iterator[bytes]:
    """Cut the text at line ends, or after a gap in a very long line. Only the last piece may end elsewhere."""
    held = bytearray()
    for chunk in chunks:
        cut = max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1
        if not cut and len(held) > CHUNK_BYTES and (gap == b" " or not _LETTER_FIRST.match(held)) and gap in chunk:
            cut = chunk.rfind(gap) + len(gap)
        elif not cut and len(chunk) >= CHUNK_BYTES and len(chunk.split(None, 1)) == 1:
            cut = len(chunk)  # no word is so long, and a file that is no text must not fill the memory
        if cut:
            yield bytes(held) + chunk[:cut]
            held.clear()
        held += chunk[cut:]
    yield bytes(held).rstrip(b"\x1a")  # DOS ends a file with Ctrl-Z


def _arriving(reader: DimacsReader, texts: Iterator[bytes]) -> Iterator[Formula]:
    for text in texts:
        reader.feed(text)
        yield reader.take_part(reader.scanner.open_at)
    yield reader.finish()


def _read_as_both(texts: Iterator[bytes], name: str, is_relaxed: bool, preferred: str | None) -> Formula:
    """Read a text that shows no format as CNF and as WCNF. If it is neither, the reader that came further says why."""
    readers = {"cnf": DimacsReader(Findings(name, is_relaxed)), "wcnf": WcnfReader(Findings(name, is_relaxed), False)}
    faults: dict[str, InputError] = {}
    formulas: dict[str, Formula] = {}
    for text in chain(texts, [None]):
        for kind, reader in readers.items():
            try:
                if kind not in faults and text is not None:
                    reader.feed(text)
                elif kind not in faults and (not reader.is_empty or kind == (preferred or "cnf")):
                    formulas[kind] = reader.finish()
            except InputError as error:
                faults[kind] = error
        if len(faults) == len(readers):
            break
    if not formulas:
        raise faults[max(faults, key=lambda kind: (readers[kind].scanner.line, kind == (preferred or "cnf")))]
    if len(formulas) == 1:
        return formulas.popitem()[1]
    if not preferred:
        raise InputError(f"{name}: this is valid both as CNF and as WCNF; give --format cnf or --format wcnf")
    return replace(formulas[preferred], is_ambiguous=not _named_format(name))


def _read_file(source: Input, settings: Settings, look: Look, preferred: str | None, is_live: bool) -> Formula:
    name, chunks, head = display_name(source), text_chunks(source, look), b""
    while (chunk := next(chunks, None)) is not None:  # a pipe's first bytes may be only comments
        head += chunk
        if len(head) > CHUNK_BYTES or _CONTENT.search(head):
            break
    kind = settings.format or format_in(head, name) or ("opb" if head.lstrip().startswith(b"*") else None)
    texts = _whole_lines(chain([head], chunks), b" " if kind == "opb" else b" 0 ")
    if not settings.format and kind in ("cnf", None) and not HEADER.search(head):
        return _read_as_both(texts, name, settings.relaxed, kind or preferred)
    findings = Findings(name, settings.relaxed)
    reader: Reader = DimacsReader(findings)
    if kind != "cnf":
        reader = OpbReader(findings) if kind == "opb" else WcnfReader(findings, takes_plain=True)
    for text in texts:
        reader.feed(text)
        if is_live and isinstance(reader, DimacsReader) and reader.scanner.cuts.size:
            return replace(reader.take_part(reader.scanner.open_at), arriving=_arriving(reader, texts))
    return reader.finish()


def _is_text(given: str | bytes) -> bool:
    text = given if isinstance(given, str) else given.decode("latin-1")
    return "\0" in text or (bool(_DIMACS_TEXT.match(text)) and not os.path.exists(given))


def is_path(given: Any) -> bool:
    return isinstance(given, os.PathLike) or (isinstance(given, str | bytes) and not _is_text(given))


def read_formula(
    source: Any, settings: Settings, look: Look = carry_on, preferred: str | None = None, is_live: bool = False
) -> Formula:
    """Read a path, an open file, a text or Python's objects, and add what the settings add.

    A text that is valid as both CNF and WCNF is an error, unless a format is `preferred`. From a live source, the
    queries of an incremental file are given out as they come.
    """
    if is_path(source):
        source = os.fsdecode(source)
    elif isinstance(source, str | bytes | bytearray):
        source = io.StringIO(source) if isinstance(source, str) else io.BytesIO(source)
    if isinstance(source, str) or hasattr(source, "read"):
        formula = _read_file(source, settings, look, preferred, is_live)
    else:
        formula = formula_of(source, look)
    if settings.strict and formula.warnings:
        raise InputError(f"{formula.warnings[0]} (refused by --strict)")
    if settings.xors:
        variables = max(formula.variables, max(map(abs, chain(*settings.xors)), default=0))
        xors, count = formula.xors + list(map(list, settings.xors)), formula.count + len(settings.xors)
        return replace(formula, variables=variables, count=count, xors=xors)
    return formula


def refuse_queries(formula: Formula) -> Formula:
    """Return the formula, unless it has many answers where one is wanted."""
    if formula.queries is not None:
        raise InputError("this is an incremental (inccnf) file, with many answers; the main command reads those")
    return formula


def read_cubes(path: str) -> IntSpan:
    """Read a file's cubes, as a clause list. They are its `a` lines, or all its lines if it is no formula."""
    reader = DimacsReader(Findings(path))
    reader.scanner.reads_queries = True
    for text in _whole_lines(text_chunks(path), b" 0 "):
        reader.feed(text)
    read = reader.finish()
    cubes = read.queries.assumptions if read.queries else read.clauses[: 0 if reader.header else None]
    if not len(cubes):
        raise InputError(f"{path}: there is no cube; each is a line such as 'a 1 -2 0'")
    return cubes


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
