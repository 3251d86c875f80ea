"""Serves /healthz, /livez and /metrics."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

import structlog
from prometheus_client import CONTENT_TYPE_LATEST

from forecastsys.errors import ForecastsysError
from forecastsys.service.reporting.health import probe_health
from forecastsys.store.db.connection import Database
from jobs.scheduler.metrics import render_metrics

log = structlog.get_logger(__name__)


@contextmanager
def monitoring(database: Database, host: str, port: int) -> Iterator[None]:
    try:
        server = _Server(database, host, port)
    except OSError as error:
        raise ForecastsysError(f"cannot listen on {host}:{port} ({error.strerror}): choose another --listen") from None
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        log.info("listening", host=host, port=server.server_address[1])
        try:
            yield
        finally:
            server.shutdown()


class _Server(ThreadingHTTPServer):
    def __init__(self, database: Database, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.database = database
        # However many clients ask at once, they take one connection to the database.
        self.probing = threading.Lock()
        super().__init__((host, port), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's would also look the host's name up.

    def handle_error(self, *_: Any) -> None:
        log.warning("request failed", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/livez":
            self._reply(HTTPStatus.OK, "text/plain", b"ok\n")
        elif path in ("/healthz", "/metrics"):
            # One bad meter must not fail /healthz, on which someone may restart the service.
            with self.server.probing:
                health = probe_health(self.server.database, with_data=path == "/metrics")
            if path == "/metrics":
                self._reply(HTTPStatus.OK, CONTENT_TYPE_LATEST, render_metrics(health))
            else:
                status = HTTPStatus.SERVICE_UNAVAILABLE if health.problems else HTTPStatus.OK
                self._reply(status, "application/json", health.to_json("problems", "issued_at").encode())
        else:
            self._reply(HTTPStatus.NOT_FOUND, "text/plain", b"try /healthz, /livez or /metrics\n")

    def log_message(self, *_: Any) -> None:
        """Monitors ask every few seconds, which would drown the log."""

    def _reply(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
