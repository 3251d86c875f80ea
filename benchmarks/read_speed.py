"""How long the reader takes for five million values, without the database.

Run with `python -m benchmarks.read_speed`.
"""

import io
import time

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from forecastsys.feeds.files.reader import read_bytes
from forecastsys.grid.reading import Reading

VALUES = 5_000_000


def write(zones: int, *, long: bool, stamp: str = "%Y-%m-%dT%H:%MZ", german: bool = False) -> bytes:
    hours = VALUES // zones
    times = pd.date_range("2015-01-01", periods=hours, freq="h", tz="UTC").tz_convert(
        "Europe/Berlin" if german else "UTC"
    )
    stamps, names = pa.array(times.strftime(stamp)), [f"zone{number}" for number in range(zones)]
    values = np.random.default_rng(0).uniform(100, 9000, (hours, zones)).round(2)
    if long:
        row, column = np.divmod(np.arange(values.size), zones)
        table = pa.table({"time": stamps.take(row), "zone": pa.array(names).take(column), "value": values.ravel()})
    else:
        table = pa.table({"time": stamps} | dict(zip(names, values.T, strict=True)))
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none", delimiter=";" if german else ",")
    pyarrow.csv.write_csv(table, stream := io.BytesIO(), options)
    text = options.delimiter.join(table.column_names).encode() + b"\n" + stream.getvalue()
    return text.replace(b".", b",") if german else text


def main() -> None:
    cases = {
        "wide, 1,000 zones": {"zones": 1000, "long": False},
        "wide, 50 zones": {"zones": 50, "long": False},
        "long, 1,000 zones": {"zones": 1000, "long": True},
        "long, 50 zones": {"zones": 50, "long": True},
        "wide, 100 zones, local time, decimal commas": {
            "zones": 100,
            "long": False,
            "stamp": "%d/%m/%Y %H:%M",
            "german": True,
        },
    }
    for name, case in cases.items():
        data = write(**case)
        wall, processor = time.perf_counter(), time.process_time()
        rows = read_bytes(data, name, "load", Reading(timezone="Europe/Berlin"), None)
        wall, processor = time.perf_counter() - wall, time.process_time() - processor
        print(f"{name}: {len(rows.value):,} values in {wall:.1f} s ({processor:.1f} s of processor time)")


if __name__ == "__main__":
    main()
