"""Posts queued alert messages to the webhook, at least once each and in order for each zone."""

import hashlib
import hmac
import logging
import os
from datetime import timedelta

import httpx

from forecastsys.errors import ForecastsysError
from forecastsys.store.db.connection import Database
from forecastsys.store.forecasts.alerts import Message, delete_message, delete_messages_older_than, queued_messages

URL_VARIABLE = "FORECASTSYS_WEBHOOK_URL"
SECRET_VARIABLE = "FORECASTSYS_WEBHOOK_SECRET"
KEPT_HOURS = 24
TIMEOUT_SECONDS = 10.0

# At lower levels it logs each address, and a webhook's address is its key.
logging.getLogger("httpx").setLevel(logging.WARNING)


def deliver(database: Database) -> str | None:
    """One try for each message. Those that fail stay queued, and the error makes the scheduler come back later."""
    url = os.environ.get(URL_VARIABLE, "").strip()
    with database.transaction() as connection:
        expired = delete_messages_older_than(connection, timedelta(hours=KEPT_HOURS if url else 0))
        messages = queued_messages(connection)
    if not url or not (messages or expired):
        return None
    sent, failure = _post_all(database, url, messages)
    outcome = f"{sent} of {len(messages)} alert messages delivered"
    outcome += f", {expired} given up after {KEPT_HOURS} hours" if expired else ""
    if failure:
        raise ForecastsysError(f"the webhook {failure} ({outcome}): check {URL_VARIABLE} and the receiver")
    return outcome


def _post_all(database: Database, url: str, messages: list[Message]) -> tuple[int, str | None]:
    sent, failure, held = 0, None, set[int]()
    with httpx.Client(timeout=TIMEOUT_SECONDS) as client:
        for message in messages:
            if message.zone_id in held:
                continue
            try:
                status = _post(client, url, message.body.encode())
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
                # The error's own text may repeat the address.
                return sent, f"could not be reached, with a {type(error).__name__}"
            if httpx.codes.is_success(status):
                with database.transaction() as connection:
                    delete_message(connection, message.id)
                sent += 1
                continue
            failure = f"answered {status}"
            if status >= 500 or status == httpx.codes.TOO_MANY_REQUESTS:
                break
            # It may object to this message alone, which must not hold up other zones' alerts.
            held.add(message.zone_id)
    return sent, failure


def _post(client: httpx.Client, url: str, body: bytes) -> int:
    headers = {"Content-Type": "application/json", "User-Agent": "forecastsys"}
    if secret := os.environ.get(SECRET_VARIABLE):
        headers["X-Forecastsys-Signature"] = "sha256=" + hmac.new(os.fsencode(secret), body, hashlib.sha256).hexdigest()
    # Streamed, so that the reply's body is never read.
    with client.stream("POST", url, content=body, headers=headers) as response:
        return response.status_code
