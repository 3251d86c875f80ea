"""What the service needs to go on: the last tick, models, learner state and the record of runs."""
