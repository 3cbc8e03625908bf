import os
import signal
from pathlib import Path

import pytest

from portfolio.cli.installation import warm_up
from tests.formulas import dimacs


def pytest_collection_finish(session):
    warm_up()


def pytest_configure(config):
    from hypothesis import settings

    signal.signal(
        signal.SIGINT, signal.default_int_handler
    )  # a shell's background job ignores it, and its children would
    settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
    settings.load_profile("seeded")


@pytest.fixture
def shared():
    """The folder with the public corpus and input files, which are not part of the project."""
    folder = Path(os.environ.get("PORTFOLIO_TEST_DATA", "/nonexistent"))
    if not (folder / "corpus").is_dir():
        pytest.skip("PORTFOLIO_TEST_DATA does not name a folder with corpus/ and inputs/")
    return folder


@pytest.fixture
def cnf(tmp_path):
    def write(clauses, name="formula.cnf"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(dimacs(clauses))
        return tmp_path / name

    return write
