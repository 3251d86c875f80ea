"""Where forecastsys keeps its own files."""

import os
from pathlib import Path

import platformdirs


def home() -> Path:
    """FORECASTSYS_HOME, or the platform's user data folder. It may not exist yet."""
    chosen = os.environ.get("FORECASTSYS_HOME") or platformdirs.user_data_dir("forecastsys", appauthor=False)
    return Path(chosen).expanduser().resolve()


def external_url() -> str | None:
    """FORECASTSYS_DATABASE_URL, or None where the embedded server is to be used."""
    return os.environ.get("FORECASTSYS_DATABASE_URL", "").strip() or None
