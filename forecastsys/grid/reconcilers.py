"""Whether the grid's reconciler can serve its hierarchy."""

from collections import Counter
from collections.abc import Iterator

from forecastsys.grid.model import Grid


def reconciler_problems(grid: Grid) -> Iterator[str]:
    """Each reason why it cannot, with the next step. The hierarchy must have no cycle and no unknown zone."""
    settings = grid.forecast
    if settings.reconciler == "top-down":
        yield from _not_a_tree(grid)
    if settings.reconciler == "bottom-up":
        yield from _different_bottoms(grid)
    for name, zone in grid.all_zones.items():
        if zone.weight != 1 and settings.reconciler not in ("shrunk", "mgtop"):
            yield f'zone "{name}" has a weight, which "{settings.reconciler}" ignores: set reconciler = "mgtop"'
        if settings.divergence in ("kl", "itakura-saito") and zone.max is not None and zone.max <= 0:
            yield f'zone "{name}" is never above 0, as "{settings.divergence}" needs: choose another divergence'


def _not_a_tree(grid: Grid) -> Iterator[str]:
    zones = grid.all_zones
    parents = Counter(child for zone in zones.values() for split in zone.children for child in split)
    for name, zone in zones.items():
        if len(zone.children) > 1 or parents[name] > 1:
            has = "several splits" if len(zone.children) > 1 else "several parents"
            yield f'"top-down" needs a tree, and zone "{name}" has {has}: set reconciler = "mgtop"'
            return


def _different_bottoms(grid: Grid) -> Iterator[str]:
    zones = grid.all_zones
    bottom: dict[str, Counter[str]] = {}
    for name in grid.children_first():
        reached = [Counter(leaf for c in split for leaf in bottom[c].elements()) for split in zones[name].children]
        if any(other != reached[0] for other in reached[1:]):
            yield f'"bottom-up" needs the splits of zone "{name}" to end in the same zones: set reconciler = "mgtop"'
            return
        bottom[name] = reached[0] if reached else Counter([name])
