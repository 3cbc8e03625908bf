"""Whole jobs on the simulated cluster: `python -m tests.simulation.schedules SECONDS [FIRST_SEED]`.

A seed draws a formula, settings and faults. `run_schedule(seed)` replays it exactly.
"""

import math
import random
import sys
import tempfile
import time
from array import array
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

from greenlet import getcurrent

from portfolio.common.configuring import make_settings
from portfolio.common.errors import Restart
from portfolio.common.files import holds_token
from portfolio.forms.whole import FormulaPreparation
from portfolio.formula.objects import from_clauses
from portfolio.job.blocking import BlockingJob
from portfolio.job.session import NO_LIMITS, Session
from portfolio.query.outcome import Observer
from tests.checks import assert_lrat_refutes, assert_refutes, fitting, is_satisfiable, satisfies
from tests.formulas import factoring, few_symmetric_models, random_ksat
from tests.simulation.machine import MEGABYTE, Cluster
from worker.data.problem import SAT, UNKNOWN, no_items

MOST_SECONDS = 600  # of virtual time, after which a job counts as hung
FAULTS = ("none", "compile", "pause", "stop", "signal", "allocation", "memory")
SMALL_STEPS = {
    **dict.fromkeys(("circuits", "parity", "counting", "symmetry", "as_read", "local_search", "sweep", "bva"), False),
    "exhaustive": False,
    "slice_ticks": 1500,
    "period_ticks": 1500,
    "period": 0.5,
    "quick_rounds": 0,
    "beta": 50,
    "buffer_limit": 200,
    "filter_rounds": 2,
    "reduce_interval": 5,
    "grace": 4,
    "split_ticks": 500,
}


@cache
def formula(number, variables=30):
    """In the place of a number of variables, a function may make it."""
    rng = random.Random(number)
    clauses = variables(rng) if callable(variables) else random_ksat(rng, variables, ratio=4.4)
    return clauses, from_clauses(clauses), is_satisfiable(clauses)


class Transcript(Observer):
    def __init__(self, scheduler):
        self._scheduler = scheduler
        self.lines = []

    def comment(self, text):
        self.lines.append((self._scheduler.now, text))

    def warning(self, text):
        self.comment(f"warning: {text}")

    def times_of(self, words):
        return [when for when, text in self.lines if words in text]


class SlowPreparation(FormulaPreparation):
    def __init__(self, read, settings, scheduler):
        super().__init__(lambda _: (read, no_items()), settings, has_backup=True)
        self._scheduler = scheduler

    def _preprocess(self):
        self._scheduler.sleep(self._scheduler.rng.choice((0, 0, 3)))
        return super()._preprocess()


def draw_faults(rng, cluster, jobs, workers, names):
    """Returns the names of the faults."""
    faults = set(rng.choices(names, k=2))
    rank, when = rng.randrange(cluster.size), 8 * rng.random()
    if "compile" in faults:
        cluster.compile_seconds = dict.fromkeys(rng.sample(range(cluster.size), rng.randint(1, cluster.size)), 2 * when)
    if "pause" in faults:
        cluster.pause(rank, when, rng.choice((1, 5, 25)))
    if "stop" in faults:
        cluster.pause(rank, when, math.inf)
    if "signal" in faults:
        cluster.at(8 * rng.random(), rng.choice(jobs).interrupt)
    if "allocation" in faults:
        cluster.allocation_fails_at = {rng.randrange(workers): 8 * rng.random() for _ in range(3)}
    if "memory" in faults:
        cluster.at(when, lambda: cluster.ballast.update({rank: rng.choice((85, 92, 96)) * MEGABYTE}))
    return faults - {"none"}


def run_job(cluster, jobs, ask, most_seconds=MOST_SECONDS):
    """Returns what the ranks would print, as the command does it. An abort ends all ranks at once."""
    printed, ended = [], []

    def run_rank(job):
        outcome = job.serve(may_be_aborted=True) if job.rank else ask(job)
        if not job.rank:
            job.finish(outcome, share=False)
        job.close(wait=False)
        if outcome.status != "UNKNOWN" if job.rank else not outcome.is_printed:
            printed.append(outcome)
        cluster.scheduler.sleep(0.2)
        ended.extend([job.rank] if outcome.orderly else range(cluster.size))
        if not job.rank:  # an alarm ends its wait for a rank that is stopped in MPI_Finalize
            cluster.scheduler.sleep(20)
            ended.extend(range(cluster.size))

    for job in jobs:
        cluster.scheduler.start(job.rank, lambda job=job: run_rank(job))
    has_ended = cluster.scheduler.run(lambda: len(ended) >= cluster.size, most_seconds)
    cluster.scheduler.end_all()
    return printed, has_ended


def check_answer(outcome, clauses, is_sat, settings):
    assert outcome.status in ("UNKNOWN", "SAT" if is_sat else "UNSAT"), "the answer is wrong"
    if outcome.status == "SAT":
        assert satisfies(outcome.model.literals(1, outcome.model.variables).tolist(), clauses), "the model is wrong"
    elif outcome.status == "UNSAT" and settings.proof and not outcome.error:
        (assert_lrat_refutes if settings.writes_lrat else assert_refutes)(clauses, Path(settings.proof))
    if outcome.status == "UNSAT" and settings.check:
        assert outcome.statistics["checked"], "it was not checked"


def check_unknown(outcome, settings, transcript):
    """Nothing but a limit, a signal or a lack of memory may end a search, and then its work is saved."""
    statistics = outcome.statistics
    if not (statistics["interrupted"] or statistics["out_of_memory"] or statistics["seconds"] >= settings.time_limit):
        working = [own for index, own in enumerate(statistics["workers"]) if index not in statistics["retired"]]
        is_exhausted = all(own["conflicts"] >= (settings.conflict_limit or math.inf) for own in working)
        assert is_exhausted or not outcome.orderly, "the search ended before its limit"
    if settings.checkpoint and not any("checkpoint" in warning for warning in statistics["warnings"]):
        assert transcript.times_of("saved the checkpoint") or transcript.times_of("proof is saved"), (
            "a save was lost without a word"
        )


def check_periodic_saves(cluster, transcript, faults):
    if (started := transcript.times_of("searching")) and faults <= {"compile"}:
        due = max([*started, *cluster.compile_seconds.values()]) + 25
        assert cluster.scheduler.now < due + 10 or min(transcript.times_of("saved the"), default=math.inf) < due, (
            "no periodic save was made"
        )


def draw_settings(rng, folder):
    options = SMALL_STEPS | {"threads": rng.choice((1, 1, 2)), "time_limit": rng.choice((6, 60, 60)), "seed": 1}
    options |= {"deterministic": rng.random() < 0.2, "conflict_limit": rng.choice((None, None, 8))}
    options |= {"proof": f"{folder}/proof"} if rng.random() < 0.4 else {}
    options |= {
        "check": rng.random() < 0.2,
        "proof_format": rng.choice(("drat", "lrat")) if "proof" in options else None,
    }
    options |= {"checkpoint": f"{folder}/saved", "checkpoint_interval": 2} if rng.random() < 0.4 else {}
    options |= {"strategy": rng.choice(("auto", "portfolio", "cubes", "dilemma"))}
    return options | {"slice_ticks": rng.choice((200, 1500, 1500, 1500, 1500))}


@contextmanager
def sharing_folders(ranks):
    """Only these ranks can read the root's files."""

    def holds(*arguments):
        return getcurrent().rank in ranks and holds_token(*arguments)

    with (
        mock.patch("portfolio.store.logs.holds_token", holds),
        mock.patch("portfolio.job.proof_service.holds_token", holds),
    ):
        yield


def is_restart(outcome, faults):
    return isinstance(outcome.error, Restart) and faults & {"pause", "stop"}


def run_once(rng, options, number, variables=30, fault_names=FAULTS):
    """Runs one job. Returns its outcome if one was printed, and the names of what happened."""
    settings, cluster = make_settings(fitting(options)), Cluster(rng, rng.randint(1, 4))
    (clauses, read, is_sat), transcript = formula(number, variables), Transcript(cluster.scheduler)
    jobs = [BlockingJob(*pair) for pair in zip(cluster.transports, cluster.runtimes, strict=True)]
    faults = draw_faults(rng, cluster, jobs, cluster.size * settings.threads, fault_names)
    with sharing_folders({0, *(rank for rank in range(cluster.size) if rng.random() < 0.6)}):
        printed, has_ended = run_job(
            cluster,
            jobs,
            lambda job: job.ask(lambda: SlowPreparation(read, settings, cluster.scheduler), transcript, 0.0),
        )
    is_root_stopped = cluster.scheduler.paused_until.get(0) == math.inf
    assert has_ended or is_root_stopped, "the job hangs"
    assert len(printed) == 1 or (not printed and is_root_stopped), f"{len(printed)} answers were printed"
    for outcome in printed:
        check_answer(outcome, clauses, is_sat, settings)
        assert (
            not outcome.error
            or ((settings.proof or settings.check) and not outcome.orderly)
            or is_restart(outcome, faults)
            or "signal" in faults
            or outcome.memory_shortage
        ), outcome.error
        if outcome.status == "UNKNOWN" and not outcome.error:
            check_unknown(outcome, settings, transcript)
        if outcome.orderly and faults == {"allocation"}:
            retired = outcome.statistics["retired"]
            assert not any(own.holds_memory for own in cluster.workers if own.index in retired), "memory is lost"
    if settings.checkpoint:
        check_periodic_saves(cluster, transcript, faults)
    events = {words for words in ("resuming", "moving", "saved the", "retires") if transcript.times_of(words)}
    events |= {outcome.statistics.get("specialist") for outcome in printed} - {None}
    events |= {"backup" for outcome in printed if "workers" not in outcome.statistics}
    events |= {"cubes" for outcome in printed if outcome.statistics.get("cubes", {}).get("refuted")}
    return printed[0] if printed else None, faults | events | {str(outcome.status) for outcome in printed}


def narrow_circuit(rng):
    return factoring(rng.randrange(2**15, 2**16), 8)


def run_schedule(seed, specialist=None):
    """A job that ends without an answer and has a checkpoint is resumed, on other ranks."""
    rng, events = random.Random(seed), set()
    with tempfile.TemporaryDirectory() as folder, mock.patch("os.fsync", lambda _: None):
        options, number = draw_settings(rng, folder), rng.randrange(20)
        if specialist:
            options |= {specialist: True, "specialist_delay": 0, "specialist_effort": 1e4, "conflict_limit": None}
        maker = {None: 30, "symmetry": few_symmetric_models, "exhaustive": narrow_circuit}[specialist]
        for _ in range(3 if "checkpoint" in options else 1):
            outcome, seen = run_once(rng, options, number, maker)
            events |= seen
            if outcome and outcome.status != "UNKNOWN":
                break
    return events


def run_long_schedule(seed):
    """The search runs to its time limit, and so must save on the way."""
    with tempfile.TemporaryDirectory() as folder, mock.patch("os.fsync", lambda _: None):
        options = {"threads": 1, "time_limit": 55, "checkpoint": f"{folder}/saved", "checkpoint_interval": 2}
        options["strategy"] = "portfolio"
        run_once(random.Random(seed), SMALL_STEPS | options | {"slice_ticks": 100}, 0, 200, ["compile"])


def run_incremental_schedule(seed):
    """Memory is short during the second of three calls, and is back for the third."""
    rng = random.Random(seed)
    cluster = Cluster(rng, rng.randint(1, 2))
    jobs = [BlockingJob(*pair) for pair in zip(cluster.transports, cluster.runtimes, strict=True)]
    settings = make_settings(fitting(SMALL_STEPS | {"threads": 3, "easy_ticks": 1, "slice_ticks": 500}))

    def call(session, number):
        """Each call has a formula on variables of its own, which its assumption switches on."""
        clauses, _, is_sat = formula(rng.randrange(20), 45)
        shift, switch = 100 * number, 100 * number + 99
        numbers = [[-switch, *(literal + shift * (1 if literal > 0 else -1) for literal in c), 0] for c in clauses]
        status = session.start(array("i", [*sum(numbers, []), switch]), NO_LIMITS)  # noqa: RUF017
        assert status == UNKNOWN and (session.go_on(session.ends) == SAT) == is_sat, "the answer is wrong"
        return session.last_outcome.statistics["retired"]

    def ask(job):
        session = Session(settings, job)
        assert call(session, 0) == []
        cluster.ballast[0] = 80 * MEGABYTE
        retired = call(session, 1)
        assert retired, "the retired helpers are not listed"
        assert not any(worker.holds_memory for worker in cluster.workers if worker.index in retired), "memory is lost"
        cluster.ballast[0] = 0
        assert call(session, 2) == [], "the helpers stay retired"
        holders = {worker.index for worker in cluster.workers if worker.holds_memory}
        assert holders == set(range(3 * cluster.size)), "the helpers did not come back"
        return session.last_outcome

    assert run_job(cluster, jobs, ask)[1], "the job hangs"


def main(seconds, seed=0):
    first, seen, deadline = seed, Counter(), time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            seen.update(run_schedule(seed))
        except Exception:
            print(f"seed {seed} fails", flush=True)
            raise
        seed += 1
    print(f"{seed - first} schedules passed; schedules with each event: {dict(sorted(seen.items()))}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
