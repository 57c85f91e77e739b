"""The runner, and what the benchmarks share."""
