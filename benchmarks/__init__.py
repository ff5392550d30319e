"""The project's evaluations and targets, which `python -m benchmarks` runs. Not installed."""
