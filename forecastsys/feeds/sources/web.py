"""HTTP for feeds: bounded in time and size, and retried. URLs may hold a key, so they are never logged."""

import json
import logging
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.deadline import Deadline, TransientError
from forecastsys.feeds.secrets import Secrets

MAX_BYTES = 256 * 2**20
READ_TIMEOUT_SECONDS = 60.0
"""A request is retried if the server sends nothing for this long."""
MAX_RETRY_AFTER = 24 * 3600.0
MAX_REDIRECTS = 5
MAX_PAGES = 1000

# At lower levels these libraries log every address and header.
for _library in ("httpx", "httpcore"):
    logging.getLogger(_library).setLevel(logging.WARNING)


class NotFound(ForecastsysError):
    """404, which ends some sources' pages."""


@dataclass(frozen=True)
class Reply:
    url: httpx.URL
    body: bytes
    next_link: str | None
    """From a `Link: <...>; rel="next"` header."""


def same_origin(one: httpx.URL, other: httpx.URL) -> bool:
    return (one.scheme, one.host, one.port) == (other.scheme, other.host, other.port)


class Web:
    """The requests of one poll."""

    def __init__(self, deadline: Deadline, secrets: Secrets) -> None:
        self._deadline, self._secrets = deadline, secrets
        self._client = httpx.Client(headers={"User-Agent": "forecastsys", "Accept-Encoding": "gzip"})

    def close(self) -> None:
        self._client.close()

    def address(self, template: str) -> httpx.URL:
        """A URL of the grid file with its secrets filled in."""
        try:
            return httpx.URL(self._secrets.fill_url(template))
        except httpx.InvalidURL:
            raise ForecastsysError("the url is not a valid web address: correct it") from None

    def get(self, url: httpx.URL, headers: Mapping[str, str]) -> Reply:
        return self._deadline.retrying(lambda: self._get(url, headers))

    def get_json(self, url: httpx.URL, headers: Mapping[str, str]) -> Any:
        """A service that fails in mid-reply has already sent status 200, so broken JSON is retried too."""

        def attempt() -> Any:
            try:
                return json.loads(self._get(url, headers).body)
            except (ValueError, RecursionError):
                raise TransientError(f"{url.host} sent broken JSON: check the url, or wait for the service") from None

        return self._deadline.retrying(attempt)

    def _get(self, url: httpx.URL, headers: Mapping[str, str]) -> Reply:
        filled = {name: self._secrets.fill(value) for name, value in headers.items()}
        try:
            return self._follow(url, filled)
        except (httpx.LocalProtocolError, httpx.UnsupportedProtocol, httpx.InvalidURL, UnicodeError):
            raise ForecastsysError("the url or a header is not valid HTTP: correct it, or its variable") from None
        except (httpx.HTTPError, zlib.error) as error:
            cause = str(error) or type(error).__name__
            raise TransientError(f"no whole reply from {url.host} ({cause}): check the url and the network") from None

    def _follow(self, url: httpx.URL, headers: Mapping[str, str]) -> Reply:
        target = url
        for _ in range(MAX_REDIRECTS + 1):
            timeout = min(self._deadline.left(), READ_TIMEOUT_SECONDS)
            # Headers may hold a key, which a redirect must not hand to another server.
            sent = headers if same_origin(url, target) else {}
            with self._client.stream("GET", target, headers=sent, timeout=timeout) as response:
                if response.has_redirect_location:
                    target = target.join(response.headers["Location"])
                    continue
                body = self._read(response)
            if not response.is_success:
                raise self._status_error(response, body)
            return Reply(target, body, response.links.get("next", {}).get("url"))
        raise ForecastsysError(f"{url.host} redirects more than {MAX_REDIRECTS} times: check the url")

    def _read(self, response: httpx.Response) -> bytes:
        """Unpacked here, since httpx would unpack a chunk to any size before we could count it."""
        packed = response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip", "deflate")
        unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)
        announced = int(response.headers.get("Content-Length", 0))
        body = bytearray()
        for chunk in response.iter_raw():
            self._deadline.left()
            body += unpacker.decompress(chunk, MAX_BYTES + 1 - len(body)) if packed else chunk
            if max(announced, len(body)) > MAX_BYTES:
                raise ForecastsysError(f"the reply is over {MAX_BYTES:,} bytes: ask for less, as with request_days")
        if packed and response.num_bytes_downloaded and not unpacker.eof:
            raise zlib.error("the packed body is cut short")
        return bytes(body)

    def _status_error(self, response: httpx.Response, body: bytes) -> ForecastsysError:
        status = response.status_code
        message = f"{response.url.host} answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
        if reason := self._secrets.redact(_reason(body))[:200]:
            message += f" ({reason})"
        if status == 429:
            return TransientError(f"{message}: poll less often if it lasts", _retry_after(response))
        if status >= 500 or status == 408:
            return TransientError(f"{message}: wait for the service", _retry_after(response))
        advice = "check the key or password" if status in (401, 403) else "check the feed's settings"
        return (NotFound if status == 404 else ForecastsysError)(f"{message}: {advice}")


def _reason(body: bytes) -> str:
    """The explanation in a JSON error. An HTML page has none worth a line."""
    try:
        detail = json.loads(body)
    except (ValueError, RecursionError):
        return ""
    while isinstance(detail, dict):
        detail = detail.get("reason") or detail.get("message") or detail.get("error")
    return detail if isinstance(detail, str) else ""


def _retry_after(response: httpx.Response) -> float:
    """Seconds, from a number or a date."""
    given = response.headers.get("Retry-After", "0")
    try:
        seconds = int(given) if given.isdigit() else (parsedate_to_datetime(given) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0.0
    return min(max(seconds, 0.0), MAX_RETRY_AFTER)
