"""What is wrong with a user's input, where it is, and what to do about it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

_LEAST_REPEATS, _MOST_KINDS = 3, 20
_DIGITS = re.compile(r"[\d.,]+")
_PARTICULARS = re.compile(r"'[^']*'|\S*\d\S*")


@dataclass(frozen=True)
class Problem:
    file: Path | str
    line: int | None
    fault: str
    remedy: str
    counted_in: str = "line"
    paste: tuple[str, ...] = ()  # lines of the design file that would settle it

    def __str__(self) -> str:
        place = f"{self.file}, {self.counted_in} {self.line}" if self.line else self.file
        remedy = f" {self.remedy}{':' if self.paste else '.'}" * bool(self.remedy)
        return "\n    ".join([f"{place}: {self.fault}.{remedy}", *self.paste])


class InputError(ValueError):
    """The model, the design file or the call is wrong. The message lists every problem found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(without_repeats(self.problems))


def without_repeats(problems: Iterable[Problem]) -> list[str]:
    """One sentence for each problem, but one with a count for several that differ only in names."""
    groups: dict[tuple[object, ...], list[list[Problem]]] = {}
    ordered: list[list[Problem]] = []
    for problem in problems:
        words, advice = problem.fault.split(), problem.remedy.rpartition("? ")[2]
        kin = groups.setdefault((problem.file, _DIGITS.sub("", advice)), [])
        like = (group for group in kin[-_MOST_KINDS:] if _are_alike(group[0].fault.split(), words))
        if group := next(like, None):
            group.append(problem)
        else:
            kin.append([problem])
            ordered.append(kin[-1])
    sentences: list[str] = []
    for first, *others in ordered:
        if len(others) + 1 < _LEAST_REPEATS:
            sentences += map(str, [first, *others])
            continue
        lines = list(dict.fromkeys(str(one.line) for one in others if one.line))
        where = f", at {first.counted_in}s {some_of(lines, 6)}" if lines else ""
        sentences.append(f"{first} The same {len(others):,} more times{where}.")
    return sentences


def _are_alike(words: list[str], others: list[str]) -> bool:
    """Whether two problems say the same, apart from quoted text, numbers and two names."""
    ours, theirs = (_PARTICULARS.sub("#", " ".join(one)).split() for one in (words, others))
    return len(ours) == len(theirs) and sum(map(str.__ne__, ours, theirs)) <= 2


def raise_if_any(problems: Iterable[Problem]) -> None:
    if found := sorted(dict.fromkeys(problems), key=lambda p: (str(p.file), p.line or 0)):
        raise InputError(*found)


def some_of(names: Sequence[str], most: int = 3) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def suggest(word: str, choices: Iterable[str], otherwise: str) -> str:
    """A remedy for an unknown name, led by the nearest known one."""
    spelling = {choice.upper(): choice for choice in choices}
    nearest = get_close_matches(word.upper(), spelling, n=1, cutoff=0.5)
    return f"Did you mean {spelling[nearest[0]]}? {otherwise}" if nearest else otherwise
