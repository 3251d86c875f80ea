"""The peer's side of reconcile_speed.py, run by the peer's own Python on a folder of arrays.

For each line that it is sent, it reconciles all the bases, saves the results, and answers with the seconds of each.
"""

import sys
import time
from pathlib import Path

import numpy as np
from hierarchicalforecast.methods import MinTraceSparse
from scipy import sparse


def main(folder: Path) -> None:
    summing, bases = sparse.load_npz(folder / "summing.npz"), np.load(folder / "bases.npy")
    results, seconds = [], []
    for base in [bases[0], *bases]:
        start = time.process_time()
        results.append(MinTraceSparse("ols", nonnegative=True).fit_predict(S=summing, y_hat=base[:, None])["mean"])
        seconds.append(time.process_time() - start)
    # The first call only warms up.
    np.save(folder / "reconciled.npy", np.hstack(results[1:]).T)
    print(f"={seconds[1:]}")


if __name__ == "__main__":
    for _ in sys.stdin:
        main(Path(sys.argv[1]))
