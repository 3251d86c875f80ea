import pytest

from forecastsys.service.forecasting.replay import replay
from forecastsys.store.db.connection import Database
from tests.jobs.harness import Service, recent_history
from tests.service.world import present


@pytest.fixture(scope="session")
def paused_template(databases):
    """Load up to the present hour, and ticks that stopped three days ago."""
    url, now = databases.create(), present()
    with Database(url) as database:
        recent_history(database, now)
        replay(database, range(now - 75, now - 72))
    return url


@pytest.fixture
def paused(databases, paused_template):
    with Database(databases.create(paused_template)) as database:
        yield database
    databases.drop(database.url)


@pytest.fixture
def start(cli_env, tmp_path):
    """Starts a process, by default `forecastsys run`, and ends it with the test."""
    started = []

    def start(url, *arguments, module=("forecastsys", "run"), folder=None):
        env = cli_env | {"FORECASTSYS_DATABASE_URL": url, "FORECASTSYS_WORKERS": "1"}
        started.append(Service([*module, *map(str, arguments)], env, tmp_path / f"service-{len(started)}.log", folder))
        return started[-1]

    yield start
    for service in started:
        service.kill()
        print(service.log.read_text())
