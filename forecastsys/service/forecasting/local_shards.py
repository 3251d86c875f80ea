"""Keeps an engine's shards on this machine: in memory up to a limit, and the rest in temporary files."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from forecastsys.arrays import Arrays
from forecastsys.engine.shards import Given, Result
from forecastsys.engine.zones.expert_pool import ExpertPool
from forecastsys.engine.zones.shard import Shard, ShardInput
from forecastsys.errors import ForecastsysError
from forecastsys.service.spool import Spool

DEFAULT_MEGABYTES = 256
_BYTES_A_ZONE_AND_LEAD = 17_000
"""Of a shard in memory, under the default method with a horizon of 48 hours."""
_IF_DISK_IS_FULL = "the zones that do not fit in memory", ", or raise FORECASTSYS_TICK_MEMORY_MB"


class LocalShards:
    """The files are only a cache. A tick changes only what has been learnt, so models and experts have their own."""

    def __init__(self, default_megabytes: int = DEFAULT_MEGABYTES) -> None:
        self._free = _megabytes(default_megabytes) * 2**20
        self._in_memory: dict[int, Shard] = {}
        self._in_file = Spool[int, Shard](*_IF_DISK_IS_FULL)
        self._models = Spool[int, Sequence[Arrays]](*_IF_DISK_IS_FULL)
        self._pools = Spool[int, ExpertPool](*_IF_DISK_IS_FULL)

    def __len__(self) -> int:
        return len(self._in_memory) + len(self._in_file)

    def add(self, given: ShardInput) -> None:
        self._free -= len(given.models) * given.settings.horizon_hours * given.per_hour * _BYTES_A_ZONE_AND_LEAD
        number = len(self)
        if self._free >= 0:
            self._in_memory[number] = given.build()
        else:
            self._in_file[number] = shard = given.build()
            self._keep_models(number, shard)

    def map(self, work: Callable[[Shard, Given], Result], calls: Iterable[tuple[int, Given]]) -> Iterator[Result]:
        return (self.call(work, number, given) for number, given in calls)

    def call(self, work: Callable[[Shard, Given], Result], number: int, given: Given) -> Result:
        if number in self._in_memory:
            return work(self._in_memory[number], given)
        shard, models = self._in_file[number], _ModelsOnDemand(self._models, number)
        shard.use(models, self._pools.get(number))
        changes, result = shard.changes, work(shard, given)
        if shard.changes != changes:
            self._in_file[number] = shard
        if shard.models is not models:
            self._keep_models(number, shard)
        return result

    def close(self) -> None:
        self._in_memory.clear()
        for spool in self._in_file, self._models, self._pools:
            spool.close()

    def _keep_models(self, number: int, shard: Shard) -> None:
        self._models[number] = shard.models
        if shard.pool.can_be_pickled:
            self._pools[number] = shard.pool


class _ModelsOnDemand(Sequence[Arrays]):
    def __init__(self, spool: Spool[int, Sequence[Arrays]], number: int) -> None:
        self._spool, self._number = spool, number

    @cached_property
    def _models(self) -> Sequence[Arrays]:
        return self._spool[self._number]

    def __getitem__(self, row: Any) -> Any:
        return self._models[row]

    def __len__(self) -> int:
        return len(self._models)


def _megabytes(default: int) -> int:
    text = os.environ.get("FORECASTSYS_TICK_MEMORY_MB", "")
    if text and not text.isdecimal():
        raise ForecastsysError(f"FORECASTSYS_TICK_MEMORY_MB is {text!r}: set it to a number of megabytes, or unset it")
    return int(text) if text else default
