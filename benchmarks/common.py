"""What the benchmarks share. docs/benchmarks.md says how to get the public models."""

import re
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def peak_megabytes():
    """Of this process so far. Benchmarks of memory run on Linux."""
    return (
        int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text("ascii"))[1]) // 1024
    )


def run(*parts):
    """Those named on the command line, or all."""
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))


def timed(function, *arguments, **options):
    """What a call returns, and the seconds that it took."""
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*titles):
    print()
    row(*titles)
    print("|---" * len(titles) + "|")
