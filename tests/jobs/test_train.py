import threading

from structlog.testing import capture_logs

from forecastsys.service.reporting import progress
from forecastsys.service.training import steps
from jobs.train import train
from tests.jobs.harness import recent_history, wait_for
from tests.service.world import present


def test_a_training_logs_before_and_after_it_has_progress_to_report(database, monkeypatch):
    recent_history(database, present(), days=3)
    run_training, threads = steps.run_training, threading.active_count()

    def slow_training(*arguments):
        wait_for(lambda: any("Preparing" in event["message"] for event in events))
        trained = run_training(*arguments)
        wait_for(lambda: any("Fitting experts: 3 of 3" in event["message"] for event in events))
        return trained

    monkeypatch.setattr(steps, "run_training", slow_training)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.05)
    with capture_logs() as events:
        assert "3 zones fitted" in train(database)
    assert threading.active_count() <= threads
