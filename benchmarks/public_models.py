"""Every public model with default settings, audited from SWMM's own report."""

import sys
import tempfile
from pathlib import Path

import swmmopt
from benchmarks.common import heading, row
from tests.support.audit import audit
from tests.support.public_data import SHARED, copy_of

TROUBLE = ("flooded_nodes", "surcharged_nodes", "surcharged_conduits")


def main(names):
    heading(
        "Model", "Cost before", "Cost after", "Trouble before", "Trouble after", "Flood volume",
        "Rules that gave way", "Runs", "Audit agrees",
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            model = copy_of(name, Path(folder))
            result = swmmopt.optimize(model)
            result.write(output := model.with_name("designed.inp"))
            found, second = result.to_dict(), audit(model, output)
            before, after, missed = found["before"], found["after"], result.violations
            rules = missed[~missed.rule.isin(["flooding", "surcharge"])]
            agrees = (
                not (second["engine_errors"] or second["rims_moved"])
                and all(len(second[kind]) == after[kind] for kind in TROUBLE)
                and set(second["short_of_cover"]) <= set(rules.object.str.upper())
            )
            row(
                name,
                f"{before['cost']:,.0f}",
                f"{after['cost']:,.0f}",
                *(" / ".join(str(state[kind]) for kind in TROUBLE) for state in (before, after)),
                f"{after['flood_volume'] / before['flood_volume'] - 1:+.1%}"
                if before["flood_volume"]
                else "",
                ", ".join(f"{rule} {n}" for rule, n in rules.rule.value_counts().items()),
                found["engine_runs"],
                "yes" if agrees else f"NO: {second}",
            )
            if any(after[kind] for kind in TROUBLE):
                print(result, file=sys.stderr)


if __name__ == "__main__":
    folders = sorted(path.parent.name for path in SHARED.glob("models/*/*.inp"))
    main(sys.argv[1:] or folders)
