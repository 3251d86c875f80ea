"""`python -m forecastsys`."""

import sys
from pathlib import Path

from forecastsys.cli.main import main

if __name__ == "__main__":
    # `-m` puts the working folder first on the path, where a user's jobs.py would hide our package of that name.
    if Path.cwd() != Path(__file__).resolve().parents[1]:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path.cwd()]
    main(prog_name="forecastsys")
