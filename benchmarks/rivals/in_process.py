"""The engine in this process, which saves a rival the time to start one for each run."""

from swmm.toolkit import solver


def run_in_process(path, at_the_end=None):
    """Return the text of the report, or else what `at_the_end` reads from the engine."""
    solver.swmm_open(*(str(path.with_suffix(end)) for end in (".inp", ".rpt", ".out")))
    solver.swmm_start(at_the_end is None)
    while solver.swmm_stride(86400) > 0:
        pass
    found = at_the_end and at_the_end()
    solver.swmm_end()
    solver.swmm_close()
    return found if at_the_end else path.with_suffix(".rpt").read_text("utf-8")
