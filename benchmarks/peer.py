"""A peer's script, kept running so that it can take turns with ours: a shared machine's speed drifts within minutes."""

import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def running_peer(python, script, *arguments):
    """Gives a function that sends the script a line, and returns the JSON of its next line that starts with `=`."""
    command = [python, "-IBu", Path(__file__).with_name(script), *arguments]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | _ONE_THREAD, **pipes) as process:

        def ask(request):
            print(request, file=process.stdin, flush=True)
            for line in process.stdout:
                if line.startswith("="):
                    return json.loads(line[1:])
            raise RuntimeError(f"{script} ended without an answer: see its error above")

        yield ask
