"""`python -m portfolio` and the `portfolio-sat` script."""

import os
import sys
import time

from portfolio.common.errors import NO_WINDOWS


def main() -> None:
    if sys.platform == "win32":
        sys.exit(f"error: {NO_WINDOWS}")
    started = time.monotonic() - time.process_time()
    # `python -m` puts the working folder first on the path, where a user's `random.py` would be run.
    sys.path[:] = [folder for folder in sys.path[:1] if folder not in ("", os.getcwd())] + sys.path[1:]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start a thread for each core, in every rank

    from portfolio._imports import own_packages
    from portfolio.cli.main import run

    with own_packages():
        sys.exit(run(sys.argv[1:], started))


if __name__ == "__main__":
    main()
