"""What `explain` says about a pipe."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from swmmopt.assets.schedule import in_model_units
from swmmopt.design.explanation import Answer, Cause
from swmmopt.design.outcome import Outcome
from swmmopt.report.summary import paragraph, verdict

EXPLANATION_COLUMNS = [
    "question",
    "rule",
    "conduit",
    "where",
    "value",
    "limit",
    "unit",
    "saving",
    "moves",
]


def explanation_table(outcome: Outcome, link: int, answers: list[Answer]) -> pd.DataFrame:
    units, names, rows = outcome.basis.units, outcome.basis.network.links.name, []
    for answer in answers:
        for one in answer.causes or [Cause("cost", link, "")]:
            figures = (
                float(in_model_units(x, one.dimension, units)) for x in (one.value, one.limit)
            )
            cause = (one.rule, names[one.link], one.where, *figures, units.label(one.dimension))
            rows.append((answer.question, *cause, round(answer.saving, 2), answer.moves))
    return pd.DataFrame(rows, columns=EXPLANATION_COLUMNS)


def explanation_lines(outcome: Outcome, link: int, answers: list[Answer]) -> Iterator[str]:
    basis, design = outcome.basis, outcome.after.design
    links, show = basis.network.links, basis.units.show
    ends = " to ".join(basis.network.nodes.name[[links.up[link], links.down[link]]])
    inverts = " to ".join(
        show(level[link], "length") for level in (design.invert_up, design.invert_down)
    )
    yield (
        f"Conduit {links.name[link]}, {ends}: {show(design.diameter[link], 'diameter')} at "
        f"{basis.network.slope(design)[link]:.2%}, inverts {inverts}."
    )
    yield f"That is the design which optimize makes. {verdict(outcome)}"
    yield ""
    if reason := basis.scope.reason[link]:
        yield from paragraph("Kept", [f"It is not wholly free, since {reason}."])
    elif not answers:
        yield from paragraph("Kept", ["No design was better than the model as it stands."])
    for answer in answers:
        step = {
            "smaller": f"At {show(answer.step, 'diameter')}",
            "flatter": f"At {answer.step:.2%}",
            "higher": f"Raised by {show(answer.step, 'length')}",
        }[answer.question]
        causes = "; and ".join(_described(outcome, link, one) for one in answer.causes)
        sentences = [f"{step}, it breaks {causes}.", _saving(answer)]
        if not answer.causes:
            sentences = [f"{step}, it breaks no rule of its own, but the design costs no less."]
        yield from paragraph(answer.question.capitalize(), sentences)
    if answers:
        yield ""
        yield "The savings are for the whole network, on paper, with the flows as they are."


def _described(outcome: Outcome, link: int, cause: Cause) -> str:
    show, names = outcome.basis.units.show, outcome.basis.network.links.name
    whose = f" of {names[cause.link]}, which holds it down" * (cause.link != link)
    if np.isnan(cause.value):
        return f"the {cause.rule}{whose} ({cause.where})"
    value, limit = (show(one, cause.dimension) for one in (cause.value, cause.limit))
    against = {
        "capacity": f"{value} flowing full, for a flow of {limit}",
        "diameters": f"the smallest listed is {limit}",
        "size_progression": f"which is {limit}",
    }.get(cause.rule, f"{value} against {limit}")
    return f"{cause.rule}{whose}{f' {cause.where}' * bool(cause.where)} ({against})"


def _saving(answer: Answer) -> str:
    if all(one.rule == "kept level" for one in answer.causes):
        return "Only a change to that link in the model would free it."
    if answer.saving >= 0.5:
        return f"If that gave way, the design would cost {answer.saving:,.0f} less."
    return "If that gave way, nothing would be saved."
