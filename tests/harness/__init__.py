"""Starts farcache and the parts around it on loopback, for tests and benchmarks."""
