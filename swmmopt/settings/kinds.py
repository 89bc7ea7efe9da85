"""The kinds of thing that may be resized."""

from converters.problems import suggest

RESIZE_KINDS = (
    "pipes", "shapes", "culverts", "channels", "force-mains", "pumps", "storage", "regulators",
    "inlets", "drops", "lid", "relief", "inflow-removal",
)  # fmt: skip
# The table of the design file without which "all" leaves each of these out.
TABLE_OF_KIND = {"lid": "lid", "relief": "relief", "inflow-removal": "inflow_removal"}
STRUCTURE_KINDS = tuple(kind for kind in RESIZE_KINDS if kind not in ("pipes", *TABLE_OF_KIND))


def parse_kinds(given: object) -> tuple[str, ...]:
    """The kinds in a list or between commas, in their usual order."""
    words = given.split(",") if isinstance(given, str) else given
    if not (isinstance(words, list | tuple) and words):
        raise ValueError('write "all", or a list such as ["pipes", "pumps"]')
    named = [str(word).strip().lower() for word in words]
    for word in named:
        if word not in (*RESIZE_KINDS, "all"):
            choices = f"Use all, or some of {', '.join(RESIZE_KINDS)}"
            raise ValueError(f"There is no kind '{word}'. {suggest(word, RESIZE_KINDS, choices)}")
    return tuple(kind for kind in RESIZE_KINDS if kind in named or "all" in named)


def is_named(kind: str, resize: tuple[str, ...]) -> bool:
    """Whether the user has asked for this kind by its name, and not merely for all."""
    return kind in resize and not set(resize) >= {"pipes", "lid", *STRUCTURE_KINDS}
