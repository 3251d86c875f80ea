import pytest

from forecastsys.service.forecasting.replay import replay
from forecastsys.service.training.train import train_grid
from forecastsys.store.db.connection import Database
from tests.service.world import DAYS, FIRST, fill, grid_of
from tests.simulated import simulate


@pytest.fixture(autouse=True)
def _no_worker_processes(monkeypatch):
    monkeypatch.setenv("FORECASTSYS_WORKERS", "1")


@pytest.fixture(scope="session")
def trained_template(databases):
    url = databases.create()
    with Database(url) as database:
        fill(database, grid_of(), *simulate(grid_of(), DAYS))
        train_grid(database, FIRST)
    return url


@pytest.fixture(scope="session")
def replayed_template(databases, trained_template):
    url = databases.create(trained_template)
    with Database(url) as database:
        replay(database, range(FIRST, FIRST + 30))
    return url


@pytest.fixture
def copy_of(databases):
    made = []

    def copy(template):
        made.append(Database(databases.create(template)))
        return made[-1]

    yield copy
    for database in made:
        database.close()
        databases.drop(database.url)


@pytest.fixture
def trained(copy_of, trained_template):
    """Trained as of FIRST, with no tick yet."""
    return copy_of(trained_template)


@pytest.fixture
def replayed(copy_of, replayed_template):
    """With the 30 ticks from FIRST on."""
    return copy_of(replayed_template)
