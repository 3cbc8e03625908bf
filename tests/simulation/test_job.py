"""The job under seeded schedules. Each of the last tests takes a mend out, and the schedules must miss it."""

import pytest

from portfolio.job.job import Job
from portfolio.query.messages import ROOT, SaveRequest
from portfolio.query.news import Answer
from portfolio.root.checkpointer import Checkpointer
from portfolio.root.context import Verdict
from portfolio.root.root import Root
from portfolio.root.starter import MemoryAdmission
from portfolio.tactics.searcher import Searcher
from portfolio.team.thread import WorkerThread
from tests.simulation import schedules
from tests.simulation.schedules import run_incremental_schedule, run_schedule
from worker.data.problem import UNKNOWN


@pytest.mark.parametrize("first", [0, 250])
def test_a_job_ends_with_one_right_answer_and_loses_nothing(first):
    events = set().union(*map(run_schedule, range(first, first + 250)))
    assert events >= {"SAT", "UNSAT", "UNKNOWN", "resuming", "moving", "retires", "backup", "saved the", "cubes"}


def test_a_seed_replays(monkeypatch):
    def trace(seed):
        seen = []
        with monkeypatch.context() as patch:
            patch.setattr(
                Job,
                "deliver",
                lambda job, sent, deliver=Job.deliver: (
                    seen.append((job._runtime.now(), job.rank, type(sent.message))),
                    deliver(job, sent),
                ),
            )
            run_schedule(seed)
        return seen

    assert trace(5) == trace(5) != trace(6)


def test_helpers_that_retire_free_their_memory_are_listed_and_come_back():
    for seed in range(15):
        run_incremental_schedule(seed)


def first_failure(run, seeds):
    with pytest.raises(AssertionError) as failure:
        for seed in range(seeds):
            run(seed)
    return str(failure.value)


def test_a_save_request_that_is_dropped_during_a_compile_is_found(monkeypatch):
    def deliver_or_drop(job, envelope, deliver=Job.deliver):
        if job.searching_team or not isinstance(envelope.message, SaveRequest):
            deliver(job, envelope)

    monkeypatch.setattr(Job, "deliver", deliver_or_drop)
    monkeypatch.setattr(Checkpointer, "_ask_again", lambda _: None)
    monkeypatch.setattr(
        Root, "__init__", lambda root, context, _, init=Root.__init__: init(root, context, lambda: True)
    )
    assert "no periodic save" in first_failure(schedules.run_long_schedule, 50)


def test_a_job_saves_periodically_whoever_compiles():
    for seed in range(20):
        schedules.run_long_schedule(seed)


def test_helpers_that_keep_their_memory_or_stay_retired_are_found(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Searcher, "retire", lambda _: None)
        assert "memory is lost" in first_failure(run_incremental_schedule, 5)
    monkeypatch.setattr(
        MemoryAdmission, "admit", lambda own, size, _, admit=MemoryAdmission.admit: admit(own, size, 1e99)
    )
    assert "stay retired" in first_failure(run_incremental_schedule, 5)


def test_a_verdict_that_takes_a_retired_worker_for_all_is_found(monkeypatch):
    def retire_and_answer(thread, post, cause, retire=WorkerThread._retire):
        retire(thread, post, cause)
        post(ROOT, Answer(0, thread.index, UNKNOWN))

    monkeypatch.setattr(WorkerThread, "_retire", retire_and_answer)
    monkeypatch.setattr(Verdict, "has_reached_limit", lambda verdict, _: bool(verdict._exhausted))
    assert "ended before its limit" in first_failure(run_schedule, 500)


@pytest.mark.parametrize("specialist", ["symmetry", "exhaustive"])
def test_forms_keep_the_answer_right_through_faults_and_resumes(specialist):
    events = [run_schedule(seed, specialist) for seed in range(30)]
    assert any({specialist, "UNSAT"} <= own for own in events) and {"SAT", "resuming"} <= set().union(*events)
