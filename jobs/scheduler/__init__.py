"""What runs the jobs: leadership, a process for each job, time limits, logs and metrics."""
