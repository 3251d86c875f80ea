"""Times the Nixtla set-up, in the peer's own environment: speed_peer.py PEERS TRACK. Prints seconds as JSON.

PEERS is a folder with that set-up's run_nixtla.py and common.py.
"""

import importlib
import json
import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, sys.argv[1])
peer = importlib.import_module("run_nixtla")
track = peer.Track.read(Path(sys.argv[2]))


def seconds(work):
    started = time.perf_counter()
    return work(), time.perf_counter() - started


models, fit = seconds(lambda: peer.Models(track, track.issues[0]))
issues = [seconds(lambda i=i: models.predict(track, track.issues[i : i + 1]))[1] for i in range(9)]
print(json.dumps({"fit": fit, "issue": statistics.median(issues)}))
