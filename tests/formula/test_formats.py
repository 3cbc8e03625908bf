"""WCNF and OPB as people have them, and the one way in which every entry point reads."""

import gzip
import io
import json
import random

import pytest

import portfolio as api
from portfolio.common.settings import Settings
from portfolio.formula import reading, streams
from portfolio.formula.reading import holds_formula, read_formula
from tests.commands import answers, portfolio

SOFT_ONLY = "3 1 0\n5 -1 0\n"
COUNTED = 'c{\nc "nhards": 1,\nc "nsofts": 2,\nc}\nh 1 2 0\n3 -1 0\n5 -2 0\n'
OPB = "* #variable= 12 #constraint= 2\nmin: +3 x1 -15 x12 ;\n+2 x1 +3 ~x12 >= 2 ;\n+1 x1 +1 x2 = 1 ;\n"


def content(formula):
    soft = formula.soft and (formula.soft.weights.tolist(), formula.soft.clauses.tolist(), formula.soft.offset)
    return formula.clauses.tolist(), [own.tolist() for own in formula.linear.arrays], soft


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        (SOFT_ONLY, 3),
        ("h 1\n 2 0 3.0\n-1 0\n5.00 -2\n0\n", 3),
        ("p wcnf 2 3 1e+20\n100000000000000000000 1 2 0\n3 -1 0\n5 -2 0\n", 3),
        ("p wcnf+ 3 4 9\n9 1 2 3 <= 1\n1 1 0\n2 2 0\n4 3 0\n", 3),
        ("h 1 2 3 >= 2\nh w 2*1 3*2 <= 2\n1 -1 0\n2 -2 0\n4 -3 0\n", 5),
        (COUNTED, 3),
        ("min: +3 x0 +5 x1 ;\n+1 x0 +1 x1 >= 1 ;\n", 3),
        ('* a note\nmin: +3 a[0] +5 "b c" ;\n+1 a[0] +1 "b c" >= 1;\n', 3),
        ("max: +3 x1 +5 x2 ;\n+1 x1 +1 x2 <= 1 ;\n", -5),
        ("min:\n" + "+1 x1\n" * 3 + " " * 300 + ";\n+1 x1 >= 1\n", 3),
        (f"min: {10**3999} x1 ;\n{10**3999} x1 +1 x2 > {10**30};\n", 10**3999),
    ],
    ids=range(11),
)
def test_each_has_its_cost(text, cost):
    assert api.minimize(text, threads=1).cost == api.minimize(io.BytesIO(text.encode()), threads=1).cost == cost


@pytest.mark.parametrize("text", [COUNTED, OPB, "p wcnf 2 3 10\n10 1 2 0\n3 -1 0\n5 -2 0\n"])
@pytest.mark.parametrize("kind", [None, True])
def test_no_cut_is_read_as_another_formula(text, kind):
    whole = read_formula(io.StringIO(text), Settings())
    for length in range(len(text)):
        try:
            cut = read_formula(io.StringIO(text[:length]), Settings(format=kind and whole.notation.kind))
        except api.InputError:
            continue
        assert content(cut) == content(whole), text[:length]


@pytest.mark.parametrize(
    ("text", "kind"), [("", "wcnf"), ("p wcnf", None), ("* #variable= 2 #constr", None), ("", "opb")]
)
def test_only_relaxed_reads_what_stops_before_its_first_line(text, kind):
    with pytest.raises(api.InputError, match="--relaxed"):
        api.minimize(io.StringIO(text), format=kind)
    assert api.minimize(io.StringIO(text), format=kind, relaxed=True).cost == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p wcnf 1 2 0\n0 1 0\n1 -1 0\n", "top must be positive"),
        ("p wcnf+ 2 1 9\n3 1 2 <= 1\n", "line 2: .* must be hard"),
        ("h 1 2\nh 3 0\n", "lacks its closing 0"),
        (f"h 1 0\n{'9' * 4001} 1 0\n", "line 2: .* 4,000 digits"),
        (f"min: 1 x1;\n{'9' * 4001} x1 >= 1;\n", "line 2: .* 4,000 digits"),
        ("min: 1 x1;\n+1 x1\u00a0>= 1;\n", "line 2: .*NO-BREAK"),
        ("min: 1 x1;\nmin: 1 x2;\n", "line 2: .*second objective"),
        ("* #variable= 1 #constraint= 1\n+1 x2 >= 1;\n", "but 2 occurs"),
        ("* #variable= 1 #constraint= 0\n+1 x1 >= 1;\n", "has 1"),
    ],
    ids=range(9),
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(api.InputError, match=cause):
        api.minimize(text, strict=True)


def test_a_number_from_python_has_the_same_limit():
    with pytest.raises(api.InputError, match="4,000 digits"):
        api.minimize([[1]], [(10**4000, [1])])


@pytest.mark.parametrize("seed", range(20))
def test_the_pieces_of_a_stream_do_not_show(seed, monkeypatch):
    rng = random.Random(seed)
    terms = " ".join(f"{rng.choice([3, -(10**20)]):+} {rng.choice(['x1', '~x22', 'name'])}" for _ in range(400))
    text = f"min: {terms} ;\n* a note\r\n{terms} >= 1 ;\n" if seed % 2 else f"h 1 0 {'5 1 -2 0 ' * 500}{10**30} 2 0\n"
    whole = read_formula(text, Settings())
    for module in streams, reading:
        monkeypatch.setattr(module, "CHUNK_BYTES", 600 + seed)
    assert content(read_formula(text, Settings())) == content(whole)


def test_a_reader_stops_with_its_call(tmp_path):
    (tmp_path / "f").write_bytes(gzip.compress(b"h 1 2 0\n" * 10**6))
    looks = iter(range(3))
    with pytest.raises(ZeroDivisionError):
        read_formula(tmp_path / "f", Settings(), lambda: 1 / (2 - next(looks)))


def test_a_text_that_is_valid_as_both_goes_by_what_is_asked(tmp_path):
    (path := tmp_path / "f.txt").write_text(SOFT_ONLY)
    assert (api.solve(path).model[0] != 0, api.minimize(path).cost) == (True, 3)
    assert [result.status for _, result in api.solve_many([SOFT_ONLY, path])] == ["SAT", "SAT"]
    assert [result.statistics["cost"] for _, result in api.solve_many([SOFT_ONLY, path], format="wcnf")] == [3, 3]
    assert api.Solver(SOFT_ONLY, format="wcnf").minimize().cost == 3
    with pytest.raises(api.InputError, match="format"):
        api.Solver(SOFT_ONLY).minimize()
    done = portfolio(path)
    assert (done.returncode, answers(done.stdout), "--format" in done.stderr) == (1, [], True)
    assert answers(portfolio(input="1 2 0\n-1 0\n").stdout) == ["SATISFIABLE"]


def test_plain_cnf_under_the_format_wcnf_is_unweighted():
    assert api.minimize("p cnf 1 3\n1 0\n-1 0\n-1 0\n", format="wcnf").cost == 1


def test_a_batch_and_a_sweep_follow_the_format(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/f.txt").write_text(SOFT_ONLY)
    (tmp_path / "in/notes").write_text("mine\n")
    for kind in "cnf", "wcnf":
        done = portfolio("batch", "in", "--format", kind, cwd=tmp_path)
    assert "no formulas: notes" in done.stdout
    rows = map(json.loads, (tmp_path / "answers/answers.jsonl").read_text().splitlines())
    assert [(row["result"], row.get("cost")) for row in rows] == [("SAT", None), ("OPTIMUM", 3)]
    portfolio("sweep", "in", "--format", "wcnf", "--time-limit", 100, "--threads", 1, cwd=tmp_path)
    assert json.loads((tmp_path / "results/runs.jsonl").read_text())["cost"] == 3


def test_every_call_takes_xors_and_a_progress_function():
    options = {"xors": [[1, 2]], "on_progress": print}
    assert [result.model for _, result in api.solve_many([[[1]], "p cnf 2 1\n2 0\n"], **options)] in (
        [[1, -2], [-1, 2]],
        [[-1, 2], [1, -2]],
    )
    assert not api.Solver([[1], [2]], **options).solve()


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("max: +3 x0 +5 x1 ;\n+1 x0 +1 x1 <= 1 ;\n", ["o 5", "s OPTIMUM FOUND", "v x1 -x0"]),
        ("min: +3 a +5 b_2 ;\n+1 a +1 b_2 >= 1 ;\n", ["o 3", "s OPTIMUM FOUND", "v a -b_2"]),
        (COUNTED, ["o 3", "s OPTIMUM FOUND", "v 10"]),
    ],
)
def test_the_output_has_the_files_own_sign_and_names_and_passes_the_check(text, lines, tmp_path):
    (path := tmp_path / "f").write_text(text)
    output = portfolio(path, "-q").stdout
    assert output.splitlines()[-3:] == lines
    assert answers(portfolio("check", path, "-", input=output).stdout) == ["VERIFIED"]
    assert answers(portfolio("check", path, "-", input=output.replace(lines[0], "o 2")).stdout) == ["NOT VERIFIED"]


@pytest.mark.parametrize("text", ["* c\n+1 x1 x2 >= 1 ;\n", "soft: 6 ;\n[2] +1 x1 >= 1 ;\n"])
def test_products_and_wbo_are_unsupported(text):
    done = portfolio(input=text)
    assert (done.returncode, answers(done.stdout)) == (1, ["UNSUPPORTED"])


@pytest.mark.parametrize(
    ("text", "is_formula"),
    [(OPB, True), (COUNTED, True), (SOFT_ONLY, True), ("1 0\n0\n", False), ("3 0 1 2 0\n", False), ("{}", False)],
)
def test_a_formula_is_known_whatever_its_name(text, is_formula, tmp_path):
    (tmp_path / "b.txt").write_text(text)
    assert holds_formula(str(tmp_path / "b.txt")) == is_formula


def test_two_dashes_end_the_flags(tmp_path):
    (tmp_path / "-q").write_text("p cnf 1 1\n1 0\n")
    assert answers(portfolio("--threads", 1, "--", "-q", cwd=tmp_path).stdout) == ["SATISFIABLE"]
