"""What all tables share."""

import importlib
import pkgutil
from pathlib import Path

from sqlalchemy import DateTime, MetaData

SCHEMA = "forecastsys"

metadata = MetaData(
    schema=SCHEMA,
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        "ck": "%(table_name)s_%(constraint_name)s_check",
    },
)

Timestamp = DateTime(timezone=True)


def declared_schema() -> MetaData:
    """`metadata` with the tables of every module in this package."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")
    return metadata
