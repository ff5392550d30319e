"""The suites: functions from a `FullSession` to tables and targets."""
