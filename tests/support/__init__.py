"""Inputs and independent judges that the tests and the benchmarks share."""
