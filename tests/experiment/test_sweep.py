import csv
import json
import random
import shlex

import psutil
import pytest

from portfolio import InputError
from portfolio.common.settings import Settings
from portfolio.experiment.execute import write_instance
from portfolio.experiment.plan import arguments_hash
from portfolio.experiment.results import changed_settings, latest_records, read_records
from portfolio.experiment.spec import read_sweep
from portfolio.formula.reading import find_formulas, read_formula
from tests.checks import is_satisfiable
from tests.commands import SOLVER, Running, environment, is_alive, launch_prefix, portfolio, wait_for
from tests.formulas import random_ksat
from worker.structures.literals import split_clauses, to_dimacs

SATISFIABLE, UNSATISFIABLE = random_ksat(random.Random(1), 60, ratio=3.5), random_ksat(random.Random(1), 190, ratio=4.8)


@pytest.fixture
def formulas(cnf):
    cnf(SATISFIABLE, "formulas/sat.cnf")
    return cnf(UNSATISFIABLE, "formulas/unsat.cnf").parent


def peers(tmp_path, limit=60, **scripts):
    tables = "".join(
        f"[configurations.{name}]\ncommand = {json.dumps(['sh', '-c', text, 'sh'])}\n" for name, text in scripts.items()
    )
    (tmp_path / "sweep.toml").write_text(f'formulas = ["formulas/*.cnf"]\ntime_limit = {limit}\n{tables}')
    return portfolio("sweep", "sweep.toml", cwd=tmp_path)


def test_flags_alone_compare_heuristics_and_a_second_call_runs_nothing(formulas, tmp_path):
    arguments = ["sweep", formulas, "--import-heuristic", "size,wls,dwls+product", "--time-limit", 60, "--threads", 2]
    assert portfolio(*arguments, cwd=tmp_path).returncode == 0
    stored, records = (tmp_path / "results/runs.jsonl").read_text(), read_records(tmp_path / "results")
    assert [(record["configuration"], record["result"]) for record in records] == [
        *((name, "SAT") for name in ("size", "wls", "dwls+product")),
        *((name, "UNSAT") for name in ("wls", "dwls+product", "size")),
    ]
    assert (records[0]["version"], records[0]["options"]["omega"], records[0]["model_checked"]) == (1, 4, True)
    assert [worker["import_heuristic"] for worker in records[4]["statistics"]["workers"]] == ["dwls", "product"]
    assert portfolio(*arguments, cwd=tmp_path).returncode == 0
    changed = portfolio(*arguments, "-o", "omega=5", cwd=tmp_path)
    assert (changed.returncode, "omega was 4.0, now 5.0" in changed.stderr) == (1, True)
    assert (tmp_path / "results/runs.jsonl").read_text() == stored


def test_a_file_gives_grids_ranks_seeds_and_shuffles(formulas, tmp_path):
    launch_prefix(2)
    (tmp_path / "sweep.toml").write_text(
        'formulas = "formulas/unsat.cnf"\ntick-limit = 1e9\ndeterministic = true\nseeds = [3]\nshuffles = 1\nthreads = 1\n'
        '[configurations.wls]\nranks = 2\nimport_heuristic = "wls"\ngrid.omega = [2, 8]\n',
        "utf-16",
    )
    assert portfolio("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out", "--cores", 2).returncode == 0
    records = read_records(tmp_path / "out")
    assert sorted(
        (r["configuration"], r["shuffle"], r["seed"], r["statistics"]["ranks"], r["result"]) for r in records
    ) == [(f"wls omega={omega}", shuffle, 3, 2, "UNSAT") for omega in (2, 8) for shuffle in (0, 1)]
    assert all(record["ticks"] > 0 for record in records)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_limit = 5\nomgea = 2\n", "line 3: unknown option 'omgea'; did you mean omega"),
        (
            "time_limit = 5\n[configurations.a]\nomega = 2\n[configurations.b]\nomega = 0\n",
            "line 6: option omega must be",
        ),
        ("time_limit = 5\n[grid]\nbeta = 3\n", "line 4: .* must be a list"),
        ("time_limit = \n", "line 2"),
        ("threads = 2\n", "needs a time limit"),
        ("time_limit = 5\nseeds = 0\n", "line 3: seeds must be"),
        ("time_limit = 5\n[configurations.a]\ncommand = ['no-such-solver']\n", "line 4: cannot find the program"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(formulas, tmp_path, text, message):
    (tmp_path / "sweep.toml").write_text(f'formulas = ["formulas"]\n{text}')
    with pytest.raises(InputError, match=f"sweep.toml: .*{message}"):
        read_sweep(str(tmp_path / "sweep.toml"), {})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_of_formulas_is_read_however_it_was_saved(formulas, encoding):
    (formulas / "LIST.TXT").write_text("# two\r\nunsat.cnf \r\n\r\nsat.cnf  # easy", encoding)
    assert find_formulas(["LIST.TXT"], formulas, print) == [str(formulas / "unsat.cnf"), str(formulas / "sat.cnf")]


def test_a_shuffled_copy_is_the_same_problem_in_another_order(formulas, tmp_path):
    copies = []
    for shuffle in 1, 1, 2:
        with open(formulas / "unsat.cnf", "rb") as source:
            write_instance(source, shuffle, tmp_path / "copy", Settings(strict=True))
        copies.append(
            [
                list(map(to_dimacs, c))
                for c in split_clauses(read_formula(str(tmp_path / "copy"), Settings(strict=True)).clauses)
            ]
        )
    assert UNSATISFIABLE != copies[0] == copies[1] != copies[2]
    assert sorted(sum(lit > 0 for lit in c) for c in copies[0]) == sorted(
        sum(lit > 0 for lit in c) for c in UNSATISFIABLE
    )
    assert not is_satisfiable(copies[2])


def test_crashes_and_overstays_are_recorded_and_no_process_is_left(formulas, tmp_path):
    done = peers(
        tmp_path, 1, crash="echo broken >&2; kill -SEGV $$", stay="setsid sleep 600 & echo $! >> pids; sleep 600"
    )
    assert (done.returncode, "2 runs crashed" in done.stderr) == (1, True)
    found = {
        (record["configuration"], record["result"], record.get("error"))
        for record in read_records(tmp_path / "results")
    }
    assert found == {("crash", "CRASH", "broken"), ("stay", "UNKNOWN", None)}
    for pid in map(int, (tmp_path / "pids").read_text().split()):
        wait_for(lambda pid=pid: not psutil.pid_exists(pid) or not is_alive(psutil.Process(pid)))


@pytest.mark.parametrize(
    ("scripts", "message"),
    [
        ({"yes": "exit 10", "no": "echo s UNSATISFIABLE"}, "runs disagree on sat.cnf: yes says SAT, no says UNSAT"),
        ({"liar": "echo s SATISFIABLE; echo v 1 2 0"}, "liar on sat.cnf: the model does not satisfy clause"),
    ],
)
def test_wrong_answers_fail_the_sweep_and_the_report(formulas, tmp_path, scripts, message):
    for done in peers(tmp_path, **scripts), peers(tmp_path, **scripts), portfolio("report", cwd=tmp_path):
        assert (done.returncode, message in done.stderr) == (1, True)


def test_a_killed_sweep_resumes_without_losing_or_repeating_a_run(formulas, tmp_path):
    script = "echo {seed} >> log; if [ {seed} = 2 ] && [ ! -e again ]; then sleep 600; fi; echo s UNKNOWN"
    (tmp_path / "s.toml").write_text(
        f'formulas = ["formulas/sat.cnf"]\ntime_limit = 900\nseeds = 4\n[configurations.a]\ncommand = {json.dumps(["sh", "-c", script])}\n'
    )
    with Running([*SOLVER, "sweep", "s.toml"], cwd=tmp_path) as running:
        wait_for(lambda: (tmp_path / "log").exists() and "2" in (tmp_path / "log").read_text())
        wait_for(lambda: len(read_records(tmp_path / "results")) == 2)
        assert "another sweep" in portfolio("sweep", "s.toml", cwd=tmp_path).stderr
        running.descendants()
        running.process.kill()
        running.finish()
    with open(tmp_path / "results/runs.jsonl", "a") as file:
        file.write('{"version": 1, "key": "cut sh')
    (tmp_path / "again").touch()
    assert portfolio("sweep", "s.toml", cwd=tmp_path).returncode == 0
    assert (tmp_path / "log").read_text().split() == list("01223")
    assert [json.loads(line)["seed"] for line in (tmp_path / "results/runs.jsonl").read_text().splitlines()] == [
        0,
        1,
        2,
        3,
    ]


@pytest.mark.parametrize(
    ("line", "message"), [("nonsense", "line 1: this is not"), ('{"version": 2}', "line 1: .* newer release")]
)
def test_a_damaged_or_newer_results_file_is_left_alone(formulas, tmp_path, line, message):
    (tmp_path / "runs.jsonl").write_text(line)
    with pytest.raises(InputError, match=message):
        read_records(tmp_path)
    assert portfolio("sweep", formulas, "--time-limit", 9, "--out", tmp_path).returncode == 1
    assert (tmp_path / "runs.jsonl").read_text() == line


def test_heuristics_on_one_worker_get_a_warning_and_a_piped_log_no_progress_bar(formulas, tmp_path):
    options = ["--import-heuristic", "size,wls", "--threads", 1, "--time-limit", 60]
    done = portfolio("sweep", formulas / "sat.cnf", *options, cwd=tmp_path)
    (warning,) = done.stderr.splitlines()
    assert warning.startswith("warning: size, wls import nothing")
    assert "1 run of each configuration on 1 formula." in portfolio("report", cwd=tmp_path).stdout


def solved_of(tmp_path):
    assert portfolio("report", cwd=tmp_path).returncode == 0
    with open(tmp_path / "results/summary.csv", newline="") as summary:
        return [(row["sat"], row["unsat"]) for row in csv.DictReader(summary)][:-1]


def test_a_formula_is_known_by_its_content(cnf, tmp_path):
    def sweep(*folders):
        done = portfolio("sweep", *folders, "--time-limit", 60, "--threads", 1, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return len(read_records(tmp_path / "results"))

    cnf([[1]], "A/x.cnf"), cnf([[2]], "B/x.cnf"), cnf([[2]], "B/same.cnf")
    assert (sweep("A"), sweep("A", "B"), solved_of(tmp_path)) == (1, 2, [("2", "0")])
    assert read_records(tmp_path / "results")[0]["options"]["strategy"] == "portfolio"
    cnf([[1], [-1]], "A/x.cnf")
    assert (sweep("A", "B"), solved_of(tmp_path)) == (3, [("1", "1")])
    cnf([[1]], "A/x.cnf")
    sweep("A", "B")
    assert solved_of(tmp_path) == [("2", "0")]


def test_a_formula_that_is_edited_during_a_sweep_is_no_wrong_answer(cnf, tmp_path):
    cnf([[1]], "formulas/x.cnf"), cnf([[1], [-1]], "edited")
    solver = shlex.join([*SOLVER, "--threads", "1"]) + ' "$1"'
    scripts = {"first": f"cp edited formulas/x.cnf; {solver}", "second": solver}
    assert "was edited" in peers(tmp_path, **scripts).stderr
    assert (peers(tmp_path, **scripts).returncode, solved_of(tmp_path)) == (0, [("0", "1")] * 2)


def test_a_crash_is_tried_again(formulas, tmp_path):
    script = "[ -e mended ] || exit 3; echo s UNKNOWN"
    assert peers(tmp_path, flaky=script).returncode == 1
    (tmp_path / "mended").touch()
    assert peers(tmp_path, flaky=script).returncode == 0
    assert [record["result"] for record in latest_records(read_records(tmp_path / "results"))] == ["UNKNOWN"] * 2


def test_a_local_program_is_run_its_secret_is_not_stored_and_the_users_files_stay(cnf, tmp_path):
    def sweep(token):
        return portfolio("sweep", "s.toml", "--out", ".", cwd=tmp_path, env=environment(TOKEN=token))

    cnf([[1]], ".scratch/x.cnf")
    (tmp_path / "true").write_text('#!/bin/sh\necho "$1" > seen; echo "refused $1" >&2; exit 3\n')
    (tmp_path / "true").chmod(0o755)
    (tmp_path / "s.toml").write_text(
        'formulas = ".scratch"\ntime_limit = 60\n[configurations.a]\ncommand = ["./true", "$TOKEN"]\n'
    )
    assert "refused $TOKEN" in sweep("hunter2").stderr
    assert ((tmp_path / "seen").read_text(), (tmp_path / ".scratch/x.cnf").exists()) == ("hunter2\n", True)
    assert "hunter2" not in (tmp_path / "runs.jsonl").read_text()
    assert "has changed" in sweep("other").stderr


def test_a_command_that_an_earlier_release_stored_expanded_is_the_same():
    new = {"command": ["/bin/x", "$A"], "arguments_hash": arguments_hash(["$A"], ["1"])}
    assert [changed_settings({"command": ["/bin/x", value]}, new) for value in "12"] == [[], ["arguments_hash"]]
