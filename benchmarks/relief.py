"""Relief sewers on small streets, against today's retrofit and every cheaper design of a grid.

The grid is written here, with none of swmmopt's offers. Each pipe stays, is replaced, or gets a
second pipe with its crown level; the route has each size, with its inlet at each of four heights.
`swmmopt check` judges and prices the designs that the engine finds clean, the cheapest first.
"""

import itertools
import logging

import swmmopt
from benchmarks.common import heading, row, run
from benchmarks.rivals.in_process import run_in_process
from tests.support.combined import surcharged_street
from tests.support.models import is_clean
from tests.support.second_opinion import rows

SIZES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
PIPE = "100 + 500 * D"
KEYS = {"criteria": {"diameters": [f"{size} m" for size in SIZES]}, "cost": {"pipe": PIPE}}


def price(size, length):
    return (100 + 500 * size) * length


def options_of_a_pipe(name, start, end, length):
    """Each is a cost, and the sizes that it changes, and the conduits that it adds."""
    yield 0, {}, []
    for size in SIZES:
        if size > 0.6:
            yield price(size, length), {name: size}, []
        elif end == "Out":
            yield (
                price(size, length),
                {},
                [(f"R{name}", start, "Out2", length, size, 0.6 - size, 0.6 - size)],
            )
        else:
            yield (
                price(size, length),
                {},
                [(f"R{name}", start, end, length, size, 0.6 - size, 0.6 - size)],
            )


def options_of_the_route(route):
    yield 0, {}, []
    for size, sill in itertools.product(SIZES if route else (), (0, 0.1, 0.2, 0.3)):
        sewer = ("Route", route["from"], route["to"], route["length"], size, sill, 1 - size)
        yield price(size, route["length"]), {}, [sewer]


def written(text, design):
    for name, size in (pair for _, sizes, _ in design for pair in sizes.items()):
        text = text.replace(f"{name} CIRCULAR 0.6", f"{name} CIRCULAR {size}")
    for name, start, end, length, size, up, down in (one for *_, added in design for one in added):
        if end == "Out2":
            text = text.replace(
                "[OUTFALLS]\n", f"[OUTFALLS]\nOut2 {rows(text, 'OUTFALLS')['Out'][0]} FREE\n"
            )
        text = text.replace(
            "[CONDUITS]\n", f"[CONDUITS]\n{name} {start} {end} {length} 0.013 {up:.2f} {down:.2f}\n"
        )
        text = text.replace("[XSECTIONS]\n", f"[XSECTIONS]\n{name} CIRCULAR {size} 0 0 0\n")
    return text


def best_of_the_grid(model, route, most):
    text, trial = model.read_text("ascii"), model.with_name("grid.inp")
    pipes = [(name, *own[:2], float(own[2])) for name, own in rows(text, "CONDUITS").items()][:-1]
    ladders = [*(options_of_a_pipe(*pipe) for pipe in pipes), options_of_the_route(route)]
    designs = sorted(itertools.product(*ladders), key=lambda design: sum(one[0] for one in design))
    for count, design in enumerate(designs, 1):
        if sum(one[0] for one in design) > most:
            return None, count
        trial.write_text(written(text, design), "ascii")
        if is_clean(run_in_process(trial)):
            checked = swmmopt.check(trial, KEYS | {"search": {"retrofit": True}}, original=model)
            if checked.passed:
                return checked.cost, count
    return None, len(designs)


def grid(folder):
    logging.disable(logging.WARNING)
    heading(
        "Street",
        "Route",
        "Retrofit",
        "With relief",
        "Runs",
        "Best of the grid",
        "Its runs",
        "Dearer by",
    )
    for seed, has_a_route in itertools.product(range(6), (False, True)):
        text, route = surcharged_street(seed)
        (model := folder / "street.inp").write_text(text, "ascii")
        retrofit = swmmopt.optimize(model, KEYS, retrofit=True)
        keys = KEYS | {"search": {"resize": "pipes,relief"}, "relief": [route] * has_a_route}
        ours = swmmopt.optimize(model, keys)
        assert ours.passed and retrofit.passed
        best, count = best_of_the_grid(model, has_a_route and route, ours.cost * 1.05)
        against = (
            (f"{best:,.0f}", count, f"{ours.cost / best - 1:+.1%}")
            if best
            else ("over 5% more", count, "")
        )
        costs = (f"{one.cost:,.0f}" for one in (retrofit, ours))
        row(seed, "yes" if has_a_route else "no", *costs, ours.to_dict()["engine_runs"], *against)


if __name__ == "__main__":
    run(grid)
