import bz2
import gzip
import importlib
import io
import lzma
import random
import tarfile

import numpy as np
import pytest

from portfolio import InputError
from portfolio.common.files import format_of_name
from portfolio.common.settings import Settings
from portfolio.formula import reading, streams
from portfolio.formula.reading import read_formula
from tests.formulas import dimacs, random_ksat
from worker.structures.literals import numbers_in, split_clauses, to_dimacs

ZSTD = importlib.import_module(format_of_name(".zst").module)
CLEAN = "p cnf 3 3\n1 -2 0\n2 3 0\n-1 0\n"
CLAUSES = [[1, -2], [2, 3], [-1]]


def counts(formula):
    linear = formula.linear
    rows = np.split(numbers_in(linear.literals), linear.starts[1:-1]) if linear else []
    return [(row.tolist(), bound) for row, bound in zip(rows, linear.bounds.tolist(), strict=True)]


@pytest.fixture
def read(tmp_path):
    def read_text(text, strict=False, relaxed=False):
        (tmp_path / "f.cnf").write_bytes(text.encode() if isinstance(text, str) else text)
        formula = read_formula(tmp_path / "f.cnf", Settings(strict=strict, relaxed=relaxed))
        clauses = [list(map(to_dimacs, clause)) for clause in split_clauses(formula.clauses)]
        assert formula.count == len(clauses)
        return clauses, formula

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t \t"),
        CLEAN[:10] + "c again\n" + CLEAN,
        CLEAN.replace("3 3", "3 3 2"),
        CLEAN.replace("cnf 3 3", "pcnf 3 3 2\nvp 1 2 0"),
        CLEAN.replace("2 3", "+2 03").upper(),
        CLEAN.replace(" 0\n", " 0 c why 1 0\n"),
        CLEAN.rstrip(),
        CLEAN.replace(" 0\n", " 0c why\n"),
        CLEAN + "%\n0\n\n",
        CLEAN + "\x1a",
        "c p cnf 9 9\ncomment 1 0\n\np cnf 3 3 c sizes\n1\nc inside\n-2\n0 2 3 0 -1 0",
        ZSTD.compress(CLEAN.encode()),
        b"c Gr\xf6\xdfe\n" + CLEAN.encode(),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)),
        lzma.compress(CLEAN.encode("utf-16"), lzma.FORMAT_ALONE),
        gzip.compress(CLEAN[:12].encode()) + gzip.compress(CLEAN[12:].encode()),
    ],
    ids=lambda text: "",
)
def test_spellings_with_one_meaning(read, text):
    clauses, formula = read(text, strict=True)
    assert (clauses, formula.variables, formula.warnings) == (CLAUSES, 3, [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN.replace("3 3", "3 2"), "line 1: .* declares 2 clauses"),
        (CLEAN.replace("3 3", "2 3"), "line 1: .* 3 occurs"),
        (CLEAN.replace(" 3 3", ""), "line 1: .* no counts"),
        (CLEAN[10:], "no 'p cnf' header"),
        (CLEAN[:-3] + "\n", "line 4: the last clause lacks its closing 0"),
        (CLEAN + "0\n", "line 5: a lone 0"),
    ],
)
def test_oddities_warn_and_strict_refuses_them(read, text, warning):
    clauses, formula = read(text)
    assert (clauses, len(formula.warnings)) == (CLAUSES, 1)
    with pytest.raises(InputError, match=warning):
        read(text, strict=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("3 3", "3 5"), "line 1: .* may be cut off"),
        (CLEAN[:-3], "line 4: .* may be cut off"),
        (CLEAN[10:-3], "line 3: .* may be cut off"),
        (CLEAN[:-3].replace("1 -2", "1\n-2") + "\n", "line 5: .* may be cut off"),
    ],
)
def test_a_file_that_may_be_cut_off_is_read_only_if_relaxed(read, text, cause):
    with pytest.raises(InputError, match=f"{cause}; --relaxed"):
        read(text)
    clauses, formula = read(text, relaxed=True)
    assert (clauses, "cut off" in " ".join(formula.warnings)) == (CLAUSES, True)


@pytest.mark.parametrize(
    "ending", ["", "x 1 -20 0\n", "k 2 1 -20 3 0\n", " ".join(map(str, range(1, 21))) + " <= 12\n"]
)
def test_no_cut_of_a_file_is_read_as_another_formula(ending):
    text = f"p cnf 20 {12 + bool(ending)}\n" + "1 -10 20 0\n" * 12 + ending
    whole = read_formula(io.StringIO(text), Settings())
    for length in range(len(text)):
        try:
            cut = read_formula(io.StringIO(text[:length]), Settings())
        except InputError:
            continue
        assert (cut.clauses.tolist(), cut.xors, counts(cut)) == (whole.clauses.tolist(), whole.xors, counts(whole))


@pytest.mark.parametrize(
    ("line", "atmosts"),
    [("1 2 <= 1 0", [([1, 2], 1)]), ("1 2 >=2", [([-1, -2], 0)]), ("1 2 3 = 1", [([1, 2, 3], 1), ([-1, -2, -3], 2)])],
)
def test_cnf_plus_has_equations_and_may_close_its_lines(line, atmosts):
    formula = read_formula(io.StringIO(f"p cnf+ 3 2\n{line}\n1 3 0\n"), Settings())
    assert (counts(formula), formula.clauses.tolist(), formula.warnings) == (
        atmosts,
        [2, 0, 4],
        [],
    )


def test_lines_may_be_longer_than_a_piece(monkeypatch):
    for module in streams, reading:
        monkeypatch.setattr(module, "CHUNK_BYTES", 600)
    literals = " ".join(map(str, range(1, 2001)))
    assert len(read_formula(io.StringIO(f"p knf 2000 1\nk 3 {literals} 0\n"), Settings()).linear.literals) == 2000
    (query,) = read_formula(io.StringIO(f"p inccnf\n1 0\na {literals} 0\n"), Settings()).queries
    assert len(query.assumptions) == 2000


def tar_of(text):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("f.cnf"), io.BytesIO(text))
    return data.getvalue()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("c only a comment\n", "empty"),
        ("p cnf\n", "empty"),
        (CLEAN.replace("-2 0", "-2"), "line 2: .* lacks its closing 0"),
        (CLEAN.replace(" 0", ""), "line 2: .* lacks its closing 0"),
        ("1 -2\n2 3\n", "line 1: .* lacks its closing 0"),
        (CLEAN[:20], "line 3: .* cut off"),
        (CLEAN.replace("2 3", "2 three"), "line 3: .*'three'"),
        (CLEAN.replace("2 3", "2 3.5").replace("\n", "\r\n"), "line 3: .*'3.5'"),
        (CLEAN.replace("2 3", "2-3"), "line 3: .*'2-3'"),
        (CLEAN.replace("2 3", "2 - 3"), "line 3"),
        (CLEAN.replace("2 3", "2 -0"), "line 3"),
        (CLEAN.replace("2 3", "2 4294967298"), "line 3: .* limit"),
        (CLEAN.replace("2 3", "2 " + "9" * 5000), "line 3: .* limit"),
        (CLEAN + "\0\0\0", "line 5"),
        (CLEAN.replace("3 0", "3 0 0"), "line 3: a lone 0"),
        (CLEAN[10:] + "0\n", "line 4: a lone 0"),
        (CLEAN.replace("2 3", "2\u200b3"), "line 3: .*ZERO WIDTH SPACE"),
        (CLEAN.replace("2 3", "2\ufeff3"), "line 3: .*ZERO WIDTH NO-BREAK SPACE"),
        (CLEAN.replace("2 3", "2\u202f3"), "line 3: .*NO-BREAK SPACE"),
        (CLEAN.replace("-", "\u2212"), "line 2: .*MINUS SIGN"),
        ("p knf 3 1\ng 1 2 3 0\n", "line 2: `g` lines"),
        ("p knf 3 1\ne 1 2 3 0\n", "line 2: `e` lines"),
        (CLEAN + CLEAN, "line 5: a header after that of line 1"),
        (CLEAN + "%\n0\n1 0\n", "line 5: .* clauses go on"),
        ("p cnf 2000000000 1\n1 0\n", "line 1: .* limit"),
        ("p cnf 3\n", "line 1: expected 'p cnf"),
        ("p cnf 2 1\nh 1 2 0\n", "line 2: .*--format wcnf"),
        ("p cnf 3 1\nx1 2 3\n", "line 2: an XOR must end"),
        ("p cnf 3 1\nx1 0 3 0\n", "line 2: expected a literal of an XOR"),
        ("p cnf 3 1\na 1 0\n", "line 2: quantifiers"),
        ("<!DOCTYPE html>", "line 1: .* web page"),
        (lzma.compress(CLEAN.encode())[:-9], "cut off"),
        (gzip.compress(CLEAN.encode())[:-6] + b"damage", "damaged"),
        (ZSTD.compress(CLEAN.encode())[:-5], "cut off"),
        (CLEAN.replace("2 3", "2c 3"), "line 3"),
        (b"PK\3\4", "zip"),
        (tar_of(b""), "tar"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_damage_is_refused_with_file_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"f.cnf: .*{message}"):
        read(text)


def test_an_empty_clause_that_the_header_counts_is_one(read):
    assert read(CLEAN.replace("3 3", "3 4") + "0\n", strict=True)[0] == [*CLAUSES, []]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", " "])
def test_pieces_may_end_anywhere(read, monkeypatch, line_end):
    clauses = random_ksat(random.Random(0), 300)
    header, _, body = dimacs(clauses).partition("\n")
    for module in streams, reading:
        monkeypatch.setattr(module, "CHUNK_BYTES", 37)
    text = f"c {'long comment 1 0 ' * 20}\n{header}\n" + body.replace("\n", line_end)
    assert read(text, strict=True)[0] == clauses
    with pytest.raises(InputError, match=f"line {3 + len(clauses) * (line_end != ' ')}:"):
        read(text + "oops")


def test_mutated_bytes_give_a_formula_or_a_clear_error(read):
    rng, outcomes = random.Random(0), {"read": 0, "refused": 0}
    seeds = [
        CLEAN.encode(),
        (CLEAN + "%\n0\n").encode(),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ]
    for _ in range(6000):
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 4)):
            place = rng.randrange(len(data) + 1)
            patch = rng.choice(
                (b"", b"0", b" 0\n", b"\n", b"-", b"%", b"c", b"p", b"\r", b"99999999", rng.randbytes(1))
            )
            data[place : place + rng.choice((0, 1, 1, 5))] = patch
        try:
            clauses, formula = read(bytes(data))
            assert all(0 < abs(literal) <= formula.variables for clause in clauses for literal in clause)
            outcomes["read"] += 1
        except InputError as error:
            assert "f.cnf: " in str(error)
            outcomes["refused"] += 1
    assert min(outcomes.values()) > 300
