"""Times the Nixtla set-up, in the peer's own environment: speed_peer.py PEERS TRACK.

PEERS is a folder with that set-up's run_nixtla.py and common.py. A line "fit", or the number of an issue, is answered
with the seconds that it took.
"""

import importlib
import sys
import time
from pathlib import Path

sys.path.insert(0, sys.argv[1])
peer = importlib.import_module("run_nixtla")
track = peer.Track.read(Path(sys.argv[2]))

for request in sys.stdin:
    started = time.perf_counter()
    if request.strip() == "fit":
        models = peer.Models(track, track.issues[0])
    else:
        models.predict(track, track.issues[int(request) : int(request) + 1])
    print(f"={time.perf_counter() - started}")
