"""The files for Docker and systemd. Neither runs in the tests, so these only read what the files ask for."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_container_listens_on_the_port_that_compose_publishes_to_its_host_alone():
    [port] = re.findall(r"(?m)^CMD .*--listen 0\.0\.0\.0:(\d+)", (ROOT / "Dockerfile").read_text())
    scheduler = (ROOT / "docker-compose.yml").read_text().partition("\n  scheduler:")[2]
    assert re.search(rf"(?m)^ +- 127\.0\.0\.1:\S+:{port}$", scheduler)


def test_systemd_starts_the_embedded_server_within_the_service():
    unit = dict(re.findall(r"(?m)^(\w+)=(.*)", (ROOT / "examples/forecastsys.service").read_text()))
    assert "ExecStartPre" not in unit and re.search(r"forecastsys init && exec \S+ run", unit["ExecStart"])
