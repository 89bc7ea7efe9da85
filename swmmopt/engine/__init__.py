"""The SWMM engine, which runs in a child process because it can crash or hang."""
