"""Bounded reconciliation of the 98 × 37 hierarchy against hierarchicalforecast's non-negative MinTraceSparse.

python -m benchmarks.reconcile_speed --peer-python PEER/bin/python
"""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import click
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.crossed import PARENTS, crossed_hierarchy, simulate
from benchmarks.peer import running_peer
from forecastsys.reconciliation.constraints import Constraints
from forecastsys.reconciliation.gtop import gtop
from forecastsys.reconciliation.rivals import bottom_up

FORECASTS = 24
ROUNDS = 5


@dataclass(frozen=True)
class Timing:
    """Medians over the forecasts, each reconciled by a call of its own on one thread. Times are in CPU seconds."""

    ours: float
    ours_with_setup: float
    """With `Constraints` built anew for each call. The service builds it once for a grid."""
    peer: float
    on_bounds: float
    """How many series end on their bound."""
    distance_ratio: float
    """The highest of our squared distance from the base over the peer's: 1 for the same optimum."""
    difference: float
    """The largest difference between the two results, relative to the largest move from the base."""


def measure(peer_python: str | Path) -> Timing:
    hierarchy = crossed_hierarchy()
    bases = simulate(hierarchy, FORECASTS)[1]

    def build() -> Constraints:
        return Constraints(hierarchy.constraints, hierarchy.lower, hierarchy.upper)

    constraints = build()
    zones = len(hierarchy.names)
    summing = sparse.csr_matrix(bottom_up(np.eye(zones - PARENTS, zones, PARENTS), hierarchy.splits).T)
    seconds, with_setup, peer_seconds = [], [], []
    with tempfile.TemporaryDirectory() as name, running_peer(peer_python, "reconcile_peer.py", name) as ask:
        sparse.save_npz(Path(name, "summing.npz"), summing)
        np.save(Path(name, "bases.npy"), bases)
        with threadpool_limits(1):
            for _ in range(ROUNDS):
                peer_seconds += ask("all")
                ours = _timed(lambda base: gtop(base, constraints), bases, seconds)
                _timed(lambda base: gtop(base, build()), bases, with_setup)
        theirs = np.load(Path(name, "reconciled.npy"))
    return Timing(
        ours=median(seconds),
        ours_with_setup=median(with_setup),
        peer=median(peer_seconds),
        on_bounds=float(np.median((ours == 0).sum(axis=1))),
        distance_ratio=float((np.square(ours - bases).sum(axis=1) / np.square(theirs - bases).sum(axis=1)).max()),
        difference=float(np.abs(ours - theirs).max() / np.abs(ours - bases).max()),
    )


def _timed(reconcile, bases, seconds):
    """The results. The time of each is added to `seconds`."""
    reconcile(bases[0])
    results = []
    for base in bases:
        start = time.process_time()
        results.append(reconcile(base))
        seconds.append(time.process_time() - start)
    return np.array(results)


@click.command()
@click.option("--peer-python", required=True, type=click.Path(exists=True), help="A Python with hierarchicalforecast.")
def main(peer_python: str) -> None:
    timing = measure(peer_python)
    print("| reconciler | ms | times the peer's speed |\n|---|---|---|")
    rows = {"MinTraceSparse": timing.peer, "GTOp": timing.ours, "GTOp with its set-up": timing.ours_with_setup}
    for name, seconds in rows.items():
        print(f"| {name} | {1e3 * seconds:.2f} | {timing.peer / seconds:.1f} |")
    print(
        f"{timing.on_bounds:.0f} series end on their bound. Our squared distance is at most "
        f"{timing.distance_ratio:.8f} of the peer's, and results differ by {timing.difference:.1e} of the largest move."
    )


if __name__ == "__main__":
    main()
