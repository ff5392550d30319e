"""The suites. Each yields tables and targets; docs/benchmarks.md says how they are measured."""
