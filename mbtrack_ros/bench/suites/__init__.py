"""The suites of `mbtrack bench`. Each module's `run` takes a `Session` and returns findings."""
