"""HTTP for feeds: bounded in time and size, and retried. URLs may hold a key, so they are never logged."""

import json
import logging
import re
import zlib
from collections.abc import Callable, Mapping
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
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32

# At lower levels these libraries log every address and header.
for _library in ("httpx", "httpcore"):
    logging.getLogger(_library).setLevel(logging.WARNING)


class StatusError(ForecastsysError):
    """A refusal that another try will not change. Some sources say so that they have no data."""

    def __init__(self, message: str, status: int, reason: str) -> None:
        super().__init__(message)
        self.status, self.reason = status, reason


@dataclass(frozen=True)
class Reply:
    url: httpx.URL
    body: bytes
    next_link: str | None
    """From a `Link: <...>; rel="next"` header."""
    has_length: bool
    """If not, a lost connection looks like the end of the body."""


def may_see_key(asked: httpx.URL, target: httpx.URL) -> bool:
    """Whether `target` is on the server of `asked`, or is its upgrade to HTTPS."""
    schemes = (asked.scheme, target.scheme)
    is_upgrade = schemes == ("http", "https") and asked.port is None
    return (asked.host, asked.port) == (target.host, target.port) and (schemes[0] == schemes[1] or is_upgrade)


def with_login(asked: httpx.URL, target: httpx.URL) -> httpx.URL:
    """An absolute link leaves out the user name and password, which its server still wants."""
    is_kept = asked.userinfo and not target.userinfo and may_see_key(asked, target)
    return target.copy_with(userinfo=asked.userinfo) if is_kept else target


class Web:
    """The requests of one poll. `wait_after_limit` gives the seconds for a 429's reason, if it has no `Retry-After`."""

    def __init__(
        self, deadline: Deadline, secrets: Secrets, wait_after_limit: Callable[[str], float] = lambda _: 0.0
    ) -> None:
        self._deadline, self._secrets, self._wait_after_limit = deadline, secrets, wait_after_limit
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
            sent = headers if may_see_key(url, target) else {}
            with self._client.stream("GET", target, headers=sent, timeout=timeout) as response:
                if response.has_redirect_location:
                    target = with_login(url, target.join(response.headers["Location"]))
                    continue
                body = self._read(response)
            if not response.is_success:
                raise self._status_error(response, body)
            has_length = any(name in response.headers for name in ("Content-Length", "Transfer-Encoding"))
            return Reply(target, body, _next_link(response.headers.get("Link", "")), has_length)
        raise ForecastsysError(f"{url.host} redirects more than {MAX_REDIRECTS} times: check the url")

    def _read(self, response: httpx.Response) -> bytes:
        """Unpacked here, since httpx would unpack a chunk to any size before we could count it."""
        packed = response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip", "deflate")
        unpacker = zlib.decompressobj(_GZIP_OR_ZLIB)
        announced = int(response.headers.get("Content-Length", 0))
        body = bytearray()
        for chunk in response.iter_raw():
            self._deadline.left()
            if not packed:
                body += chunk
            # A gzip body may be several members, one after another, and zeros may pad its end.
            while packed and len(body) <= MAX_BYTES and (chunk := chunk.lstrip(b"\0") if unpacker.eof else chunk):
                if unpacker.eof:
                    unpacker = zlib.decompressobj(_GZIP_OR_ZLIB)
                body += unpacker.decompress(chunk, MAX_BYTES + 1 - len(body))
                chunk = unpacker.unused_data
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
            wait = _retry_after(response) or self._wait_after_limit(reason)
            return TransientError(f"{message}: poll less often if it lasts", wait)
        if status >= 500 or status == 408:
            return TransientError(f"{message}: wait for the service", _retry_after(response))
        advice = "check the key or password" if status in (401, 403) else "check the feed's settings"
        return StatusError(f"{message}: {advice}", status, reason)


def _next_link(header: str) -> str | None:
    """A link may have several relations, as in `rel="next last"`."""
    for address, parameters in re.findall(r"<([^>]*)>([^<]*)", header):
        relations = re.search(r';\s*rel\s*=\s*("[^"]*"|[^\s;,]*)', parameters.lower())
        if relations and "next" in relations[1].strip("\"'").split():
            return str(address).strip()
    return None


def _reason(body: bytes) -> str:
    """The explanation in a JSON error, or in ENTSO-E's XML. An HTML page has none worth a line."""
    if found := re.search(rb"<(?:\w+:)?Reason>.*?<(?:\w+:)?text>([^<]*)", body[:4096], re.DOTALL):
        return found[1].decode(errors="replace").strip()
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
