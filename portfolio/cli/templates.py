"""`templates`: write the sbatch scripts, the hostfiles and the examples into a folder."""

import shutil
from pathlib import Path

from portfolio.cli.parsing import Parser
from portfolio.common.errors import InputError
from portfolio.common.wording import counted
from portfolio.launch.detection import Launch

_SOURCE = Path(__file__).parent.parent / "templates"  # in a checkout, it holds links to the top folders
_PATTERNS = ("slurm/*.sbatch", "hostfiles/*", "examples/*.*", "examples/*/*.cnf", "examples/*/*.toml")


def run(arguments: list[str], launch: Launch | None, started: float) -> int:
    parser = Parser("templates", "Write slurm/, hostfiles/ and examples/, which the manual's commands name.")
    parser.add_argument("folder", metavar="DIR", help="a file that you have edited there is never replaced")
    folder = Path(parser.parse(arguments).folder)
    copies = {path: folder / path.relative_to(_SOURCE) for pattern in _PATTERNS for path in _SOURCE.glob(pattern)}
    for source, target in copies.items():
        if target.exists() and target.read_bytes() != source.read_bytes():
            raise InputError(f"{target} differs from ours, so nothing was written; name another folder")
    for source, target in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        if not target.exists():
            shutil.copy(source, target)
    print(f"{folder} has {counted(len(copies), 'file')} in slurm/, hostfiles/ and examples/")
    return 0
