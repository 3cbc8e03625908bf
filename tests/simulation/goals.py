"""Every goal on the simulated cluster: alone with a checkpoint, in incremental calls, and in a batch."""

import math
import random
import tempfile
from array import array
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from unittest import mock

from pysat.solvers import Minisat22

from portfolio.common.configuring import make_settings, optimising
from portfolio.common.errors import Restart
from portfolio.formula.objects import from_clauses, with_soft
from portfolio.job.blocking import BlockingJob
from portfolio.job.session import NO_LIMITS, Session
from tests.checks import fitting, is_satisfiable
from tests.formulas import random_ksat, signed
from tests.simulation.batches import run_batch
from tests.simulation.machine import MEGABYTE, Cluster
from tests.simulation.schedules import SMALL_STEPS, SlowPreparation, Transcript, draw_faults, formula, run_job
from worker.data.problem import SAT, UNKNOWN
from worker.structures.literals import as_literals

VARIABLES = 22
STEPS = fitting(SMALL_STEPS) | {"slice_ticks": 150}


@cache
def countable(number):
    """A formula with some hundreds of models, and those."""
    clauses = [*random_ksat(random.Random(number), VARIABLES, ratio=2.8), [VARIABLES, -VARIABLES]]
    with Minisat22(bootstrap_with=clauses) as solver:
        return clauses, frozenset(map(tuple, solver.enum_models()))


class Listener(Transcript):
    def __init__(self, scheduler):
        super().__init__(scheduler)
        self.found = []

    def models(self, literals, notation):
        self.found += map(tuple, literals.tolist())
        return len(literals)


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder, mock.patch("os.fsync", lambda _: None):
        yield folder


def start(rng, ranks):
    cluster = Cluster(rng, ranks)
    return cluster, [BlockingJob(*pair) for pair in zip(cluster.transports, cluster.runtimes, strict=True)]


def run_alone(cluster, jobs, read, settings, most_seconds=600):
    """Returns the outcome if the job ends in time, and what it has said."""
    listener = Listener(cluster.scheduler)
    printed, _ = run_job(
        cluster,
        jobs,
        lambda job: job.ask(lambda: SlowPreparation(read, settings, cluster.scheduler), listener, 0.0),
        most_seconds,
    )
    return printed[0] if printed else None, listener


def enumerate_alone(seed):
    """Runs are cut, killed and resumed on other ranks until the list is whole. Returns the names of what happened."""
    rng, found, events = random.Random(seed), Counter(), set()
    clauses, models = countable(rng.randrange(10))
    with scratch() as folder:
        options = STEPS | {"models": "all", "checkpoint": f"{folder}/saved", "checkpoint_interval": 1}
        for attempt in range(4):
            cluster, jobs = start(rng, rng.randint(1, 5))
            is_last, is_killed = attempt == 3, attempt < 3 and rng.random() < 0.2
            settings = make_settings(options | {"threads": rng.choice((1, 2))})
            names = ["none"] if is_last else ["signal", "signal", "pause", "allocation", "memory"]
            events |= draw_faults(rng, cluster, jobs, cluster.size * settings.threads, names) | (
                {"killed"} if is_killed else set()
            )
            if cluster.size > 1 and not is_last and rng.random() < 0.4:
                cluster.pause(rng.randrange(1, cluster.size), 2 + 6 * rng.random(), math.inf)
                events.add("stopped")
            outcome, listener = run_alone(cluster, jobs, from_clauses(clauses), settings, 9 if is_killed else 600)
            assert outcome or is_killed, "the job hangs"
            assert not outcome or not outcome.error or isinstance(outcome.error, Restart), outcome.error
            found.update(listener.found)
            events |= {"resumed"} if listener.times_of("resuming") and listener.found else set()
            if outcome and not outcome.error and outcome.statistics["models_complete"]:
                break
    assert found.keys() == models, "a model is lost or wrong"
    assert "killed" in events or found.total() == len(models), "a model came twice"
    return events


def estimate_alone(seed):
    rng, counts = random.Random(seed), []
    with scratch() as folder:
        options = STEPS | {"threads": 1, "checkpoint": f"{folder}/saved", "time_limit": 25, "slice_ticks": 6000}
        for _ in range(2):
            cluster, jobs = start(rng, rng.randint(1, 3))
            draw_faults(rng, cluster, jobs, cluster.size, ["none", "compile"])
            outcome, _ = run_alone(cluster, jobs, formula(1, 220)[1], make_settings(options, "estimate"))
            assert outcome and not outcome.error
            counts.append(outcome.statistics["estimate"]["samples"])
    return counts


def optimise_alone(seed):
    """Runs are cut and resumed on other ranks until the optimum is proved. Returns the names of what happened."""
    rng, events = random.Random(seed), set()
    clauses, models = countable(rng.randrange(10))
    soft = [(rng.randint(1, 50), signed(rng, rng.sample(range(1, VARIABLES + 1), 1 + own % 2))) for own in range(40)]
    best = min(sum(weight for weight, clause in soft if not set(clause) & set(model)) for model in models)
    with scratch() as folder:
        options = STEPS | {"checkpoint": f"{folder}/saved", "checkpoint_interval": 1, "check": seed % 2 == 0}
        for attempt in range(3):
            cluster, jobs = start(rng, rng.randint(1, 5))
            settings = make_settings(options | {"threads": 1, "slice_ticks": 6000})
            names = ["none"] if attempt == 2 else ["signal", "signal", "pause", "memory"]
            events |= draw_faults(rng, cluster, jobs, cluster.size, names)
            if cluster.size > 1 and attempt < 2 and rng.random() < 0.4:
                cluster.pause(rng.randrange(1, cluster.size), 2 + 6 * rng.random(), math.inf)
                events.add("stopped")
            outcome, listener = run_alone(cluster, jobs, with_soft(from_clauses(clauses), soft), settings)
            assert outcome and (not outcome.error or isinstance(outcome.error, Restart)), outcome
            events |= {"resumed"} if listener.times_of("resuming") else set()
            cost, lower = outcome.statistics.get("cost"), outcome.statistics.get("lower_bound")
            assert (cost is None or cost >= best) and (lower or 0) <= best
            if outcome.status == "OPTIMUM":
                break
    assert (outcome.status, cost) == ("OPTIMUM", best)
    return events


def every_goal_incrementally(seed):
    """The formula grows between calls, whose goals and assumptions are drawn."""
    rng = random.Random(seed)
    cluster, jobs = start(rng, rng.randint(1, 3))
    clauses, models = countable(rng.randrange(10))
    options = STEPS | {"threads": rng.choice((1, 2)), "easy_ticks": 1, "strategy": rng.choice(("auto", "cubes"))}
    if rng.random() < 0.5:
        cluster.pause(rng.randrange(cluster.size), 20 * rng.random(), 1)

    def ask(job):
        session, left, new, given = Session(make_settings(options), job), models, clauses, []
        for _ in range(5):
            given += new
            numbers = [number for clause in new for number in (*clause, 0)]
            assumed, goal = (
                signed(rng, rng.sample(range(1, VARIABLES + 1), 2)),
                rng.choice(("decide", "enumerate", "estimate", "optimise")),
            )
            fitting_models = {model for model in left if set(assumed) <= set(model)}
            session.incremental.propagate(array("i", [*numbers, *range(1, VARIABLES + 1)]), False)
            projection, listener = session.incremental.assumptions, Listener(cluster.scheduler)
            if goal == "decide":
                status = session.start(array("i", assumed), NO_LIMITS)
                status = session.go_on(session.ends) if status == UNKNOWN else status
                assert (status == SAT) == bool(fitting_models), "the answer is wrong"
            elif goal == "optimise":
                read = with_soft(from_clauses(given), [(variable, [variable]) for variable in range(1, VARIABLES + 1)])
                source = partial(lambda *own: own[:2], read, as_literals(assumed))
                outcome = session.pursue(
                    optimising(replace(session.settings, strategy="auto")), NO_LIMITS, listener, source
                )
                best = min((sum(-own for own in model if own < 0) for model in fitting_models), default=None)
                assert (outcome.status, outcome.statistics["cost"]) == ("UNSAT" if best is None else "OPTIMUM", best)
            else:
                session.incremental.propagate(array("i", assumed), False)
                settings = replace(session.settings, goal=goal, models=math.inf if goal == "enumerate" else None)
                limits = NO_LIMITS._replace(deadline=cluster.scheduler.now + (500 if goal == "enumerate" else 5))
                outcome = session.pursue(settings, limits, listener, projection[: VARIABLES * (goal == "enumerate")])
                assert outcome.status in ("UNKNOWN", "SAT" if fitting_models else "UNSAT"), "the answer is wrong"
                assert goal == "estimate" or sorted(listener.found) == sorted(fitting_models), "the models are wrong"
            new = [signed(rng, rng.sample(range(1, VARIABLES + 1), 3))]
            left = {model for model in left if set(new[0]) & set(model)}
        return session.last_outcome

    assert run_job(cluster, jobs, ask, 3000)[1], "the job hangs"


def count_in_a_batch(seed):
    rng = random.Random(seed)
    drawn = [countable(rng.randrange(10)) for _ in range(3)]
    cluster = Cluster(rng, rng.randint(1, 4))
    cluster.memory = 4000 * MEGABYTE
    formulas = {index: from_clauses(clauses) for index, (clauses, _) in enumerate(drawn)}
    with scratch() as folder:
        finished = run_batch(
            cluster, formulas, make_settings(STEPS | {"threads": 1, "models": "all"}), folder, None, seed % 2
        )
    statistics = [finished[index].outcome.statistics for index in formulas]
    assert [own["models"] for own in statistics] == [len(models) for _, models in drawn]
    return any(own["resumed"] for own in statistics)


def estimate_in_a_batch(seed):
    rng = random.Random(seed)
    cluster, settings = Cluster(rng, 2), make_settings(STEPS | {"threads": 1, "slice_ticks": 6000}, "estimate")
    cluster.memory = 4000 * MEGABYTE
    drawn = [formula(number, 220) for number in range(3)]
    with scratch() as folder:
        finished = run_batch(
            cluster, {index: own[1] for index, own in enumerate(drawn)}, settings, folder, formula_limit=20
        )
    for index, (clauses, *_) in enumerate(drawn):
        outcome = finished[index].outcome
        assert outcome.status in ("UNKNOWN", "SAT" if is_satisfiable(clauses) else "UNSAT")
        assert outcome.status != "UNKNOWN" or outcome.statistics["estimate"]["ticks"] > 0
