"""Secrets come from the environment, and are redacted from every message about a poll."""

import base64
import os
import re
from urllib.parse import quote, quote_plus, unquote

from forecastsys.errors import ForecastsysError
from forecastsys.grid.tables.secrets import VARIABLE

_INSIDE_URL = re.compile(r"://[^/:@]*:([^@]+)@|[?&;][\w-]+=([^&;]{8,})")
_LOGIN = re.compile(r"://([^/@]+)@")


class Secrets:
    """Fills in `${VARIABLE}`, and remembers each value in every form in which a server may repeat it."""

    def __init__(self) -> None:
        self._forms: set[str] = set()

    def fill(self, text: str) -> str:
        return VARIABLE.sub(lambda found: self._value(found[1]), text)

    def fill_url(self, url: str) -> str:
        """As `fill`, with a user name, password or parameter escaped so that it may hold any character."""

        def value(found: re.Match[str]) -> str:
            before, after = url[: found.start()], url[found.end() :]
            in_login = "://" in before and "@" in after.partition("/")[0]
            return quote(self._value(found[1]), safe="") if in_login or "?" in before else self._value(found[1])

        filled = VARIABLE.sub(value, url)
        self._forms |= {base64.b64encode(unquote(login).encode()).decode() for login in _LOGIN.findall(filled)}
        return filled

    def redact(self, text: str) -> str:
        for form in sorted(self._forms, key=len, reverse=True):
            text = text.replace(form, "***")
        return text

    def _value(self, name: str) -> str:
        value = os.environ.get(name, "").strip()
        if not value:
            raise ForecastsysError(f"the environment variable {name} is not set: set it where forecastsys runs")
        parts = [part for pair in _INSIDE_URL.findall(value) for part in pair if part]
        for secret in (value, *parts):
            self._forms |= {secret, unquote(secret), quote(secret, safe=""), quote_plus(secret), repr(secret)[1:-1]}
        return value
