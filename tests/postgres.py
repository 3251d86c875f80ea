"""The PostgreSQL server of a test session, and databases on it."""

import os
import shutil
import subprocess
import uuid
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, urlencode

import psycopg
from psycopg import sql

from forecastsys.service.admin.database import initialise
from forecastsys.store.db.connection import Database, parse_url
from forecastsys.store.db.embedded.server import EmbeddedServer


def with_parameters(url, **changes):
    """`url` with some of libpq's parameters changed, such as dbname or user."""
    parameters = parse_url(url) | changes
    return f"postgresql:///{quote(parameters.pop('dbname'))}?{urlencode(parameters, quote_via=quote)}"


class Databases:
    """Makes and drops databases with names of their own, so that test sessions can share a server."""

    def __init__(self, server_url):
        self.server_url = with_parameters(server_url, dbname=parse_url(server_url).get("dbname", "postgres"))
        self._made = set()
        self._migrated = None

    def create(self, template=None):
        """The URL of a copy of `template`, a URL or name with no open connection. By default, of an empty schema."""
        if template is None:
            template = self._migrated = self._migrated or self._migrate()
        source = parse_url(template)["dbname"] if "://" in template else template
        name = f"forecastsys_test_{uuid.uuid4().hex}"
        statement = sql.SQL("CREATE DATABASE {} TEMPLATE {} ENCODING 'UTF8'")
        self.execute(statement.format(sql.Identifier(name), sql.Identifier(source)))
        url = with_parameters(self.server_url, dbname=name)
        self._made.add(url)
        return url

    def drop(self, url):
        self.execute(sql.SQL("DROP DATABASE IF EXISTS {} (FORCE)").format(sql.Identifier(parse_url(url)["dbname"])))
        self._made.discard(url)

    def drop_all(self):
        for url in list(self._made):
            self.drop(url)

    def execute(self, statement):
        with psycopg.connect(self.server_url, autocommit=True) as connection:
            connection.execute(statement)

    def _migrate(self):
        url = self.create("template0")
        with Database(url) as database:
            initialise(database)
        return url


@contextmanager
def server(folder):
    """FORECASTSYS_TEST_DATABASE_URL, else the URL of a container where Docker answers, or of an embedded server."""
    if url := os.environ.get("FORECASTSYS_TEST_DATABASE_URL"):
        yield url
    elif _docker_answers():
        from testcontainers.community.postgres import PostgresContainer

        container = PostgresContainer("postgres:18", password=uuid.uuid4().hex, driver=None)
        with container.with_bind_ports(5432, ("127.0.0.1", None)).with_command("postgres -c fsync=off"):
            yield container.get_connection_url()
    else:
        embedded = EmbeddedServer(folder)
        embedded.start()
        try:
            with psycopg.connect(embedded.url(), autocommit=True) as connection:
                connection.execute("ALTER SYSTEM SET fsync = off")
                connection.execute("SELECT pg_reload_conf()")
            yield embedded.url()
        finally:
            embedded.stop("immediate")
            shutil.rmtree(embedded.folder)


def _docker_answers():
    """Asks the command, since the Python client leaks a socket when nobody answers."""
    is_set_up = os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists()
    if not (is_set_up and shutil.which("docker")):
        return False
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=20, check=False).returncode == 0
    except subprocess.TimeoutExpired:
        return False
