"""Reading a design file, with every fault traced to its line."""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

import tomli_w
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from converters.files import decode, read_bytes
from converters.inp.sections import fold
from converters.limits import MOST_DESIGN_FILE_BYTES
from converters.problems import InputError, Problem, raise_if_any, suggest
from converters.units import Units
from swmmopt.settings.inlets import Inlets
from swmmopt.settings.schema import OF_ONE_PIPE, Settings
from swmmopt.settings.values import Limit, LimitError, Table

Key = tuple[str | int, ...]
_Table = TypeVar("_Table", bound=Table)
_LISTS = ("storms", "crossings", "lid", "relief")  # each headed with double brackets
# The keys that name a file, which is found from the design file's folder.
FILE_KEYS = (
    ("cost", "table"), ("rain", "table"), ("rain", "mass_curve"), ("storms", "mass_curve"),
    ("rain", "patterns"),
    ("discharge", "baseline"), ("terrain", "file"), ("utilities", "layer"),
    ("source", "catchments"),
)  # fmt: skip


@dataclass(frozen=True)
class DesignFile:
    """What the user wrote, before the model's units give its numbers a meaning."""

    path: Path
    text: str
    content: dict[str, Any]

    @classmethod
    def read(cls, source: "SettingsSource") -> "DesignFile":
        if isinstance(source, DesignFile):
            return source
        if source is None or isinstance(source, Mapping):
            return cls(Path("settings"), "", dict(source or {}))
        path = Path(source)
        text = re.sub(r"\r\n?", "\n", decode(read_bytes(path, MOST_DESIGN_FILE_BYTES))[0]).rstrip(
            "\x1a"
        )
        # Text that was pasted from a document has spaces that TOML does not know.
        text = re.sub(r'("[^"\n]*")|[\xa0\u202f]', lambda found: found[1] or " ", text)
        try:
            return cls(path, text, tomllib.loads(text))
        except RecursionError:
            raise InputError(
                Problem(path, None, "is nested too deeply", "Check its brackets")
            ) from None
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            line = int(place[1]) if place else None
            shown = f": {text.split(chr(10))[line - 1].strip()}" if line else ""
            fault = f"not valid TOML ({str(error).partition(' (at')[0].lower()}){shown}"
            remedy = "Write key = value, with a decimal point in numbers and quotes round text"
            raise InputError(Problem(path, line, fault, remedy)) from None

    def overridden(self, table: str, /, **values: object) -> "DesignFile":
        given = {key: value for key, value in values.items() if value is not None}
        existing = self.content.get(table, {})
        if not given or not isinstance(existing, dict):
            return self
        return DesignFile(self.path, self.text, self.content | {table: existing | given})

    def for_its_measure(self) -> "DesignFile":
        """This design file for a front or a budget. Only LID is set against the outfalls' flow."""
        search = self.content.get("search")
        is_of_outfalls = isinstance(search, dict) and search.get("measure") in ("peak", "volume")
        return self.overridden("search", resize=["lid"] if is_of_outfalls else None)

    def with_defaults(self, tables: Mapping[str, Mapping[str, dict[str, Any]]]) -> "DesignFile":
        """Keys of [nodes] and [conduits] by name, which the user's own override."""
        content = dict(self.content)
        for table, defaults in tables.items():
            if isinstance(given := content.get(table, {}), dict):
                content[table], spelling = dict(given), {fold(str(name)): name for name in given}
                for name, values in defaults.items():
                    own = given.get(name := spelling.get(fold(name), name), {})
                    content[table][name] = values | own if isinstance(own, dict) else own
        return DesignFile(self.path, self.text, content)

    def merged(self, keys: Mapping[str, Any]) -> "DesignFile":
        """This design file with these keys added, at any depth, in place of its own."""
        return DesignFile(self.path, self.text, _merged(self.content, keys))

    def as_toml(self, folder: Path) -> str:
        """The keys as the text of a design file in this folder, without the user's comments."""

        def moved(value: Any, key: tuple[str, ...]) -> Any:
            if isinstance(value, Mapping):
                given = ((str(name), one) for name, one in value.items() if one is not None)
                return {name: moved(one, (*key, name)) for name, one in given}
            if isinstance(value, list | tuple):
                return [moved(one, key) for one in value]
            return _name_from(folder, self.path.parent / value) if key in FILE_KEYS else value

        return tomli_w.dumps(moved(self.content, ()))

    def without(self, *tables: str) -> "DesignFile":
        kept = {name: table for name, table in self.content.items() if name not in tables}
        return DesignFile(self.path, self.text, kept)

    def settings(self, units: Units, nodes: Iterable[str], conduits: Iterable[str]) -> Settings:
        problems = [*self.unknown_names("nodes", nodes), *self.unknown_names("conduits", conduits)]
        try:
            settings = Settings.model_validate(self.content, context={"units": units})
        except ValidationError as error:
            problems += map(self._explain, error.errors())
        raise_if_any(problems)
        return settings

    def table_with(
        self, kind: type[_Table], name: str, own: Mapping[str, Any], at: Key, units: Units
    ) -> _Table:
        """The named table with these keys replaced, which the user wrote under the table `at`."""
        try:
            given = {**self.content.get(name, {}), **own}
            return kind.model_validate(given, context={"units": units})
        except ValidationError as error:
            found = (one | {"loc": (*at, *one["loc"])} for one in error.errors())
            raise InputError(*map(self._explain, found)) from None

    def problem(self, key: Key, fault: str, remedy: str) -> Problem:
        return Problem(self.path, self._line_of(key), fault, remedy)

    @contextmanager
    def formulas_traced(self) -> Iterator[None]:
        """Turns a formula that leaves its range into a problem at its line."""
        try:
            yield
        except LimitError as error:
            key = self._key_of(error.limit)
            remedy = f"Make it a value {error.limit.kind.bounds(error.limit.units)} everywhere"
            raise InputError(self.problem(key, f"{'.'.join(key)} {error}", remedy)) from None

    def _key_of(self, limit: Limit) -> tuple[str, ...]:
        tables: list[tuple[str, ...]] = [(name,) for name in ("criteria", "risk")]
        tables += [
            (kind, name) for kind in ("conduits", "tags") for name in self.content.get(kind, ())
        ]
        found = (
            (*table, key)
            for table in tables
            for key, value in reduce(
                lambda one, name: one.get(name, {}), table, self.content
            ).items()
            if str(limit).startswith(f"({' '.join(str(value).split())})")
        )
        return next(found, ("a formula in a ;swmmopt description",))

    def unknown_names(self, table: str, names: Iterable[str]) -> Iterator[Problem]:
        """The headers of this table, such as [pumps.NAME], that are none of these names."""
        given = self.content.get(table)
        if not given or not isinstance(given, dict):
            return
        known = {fold(name): name for name in names}
        seen = set()
        for name in map(str, given):
            if fold(name) not in known:
                remedy = suggest(name, known.values(), "Use a name from the model")
                yield self.problem((table, name), f"the model has no {table[:-1]} {name}", remedy)
            elif fold(name) in seen:
                fault = f"{table[:-1]} {name} is set twice"
                yield self.problem((table, name), fault, "Merge the two; SWMM ignores letter case")
            seen.add(fold(name))

    def _explain(self, error: ErrorDetails) -> Problem:
        key = error["loc"]
        dotted = ".".join(part for part in key if isinstance(part, str))
        if error["type"] == "missing":
            return self.problem(key, f"{dotted} is missing", "Add it")
        if error["type"] == "extra_forbidden":
            fields = _table_at(key[:-1]).model_fields.items()
            known = [field.alias or name for name, field in fields if not field.exclude]
            known += OF_ONE_PIPE * (key[0] in ("conduits", "tags"))
            known += list(Inlets.model_fields) * (key[0] == "nodes")
            homes = (
                f"[[{table}]]" if table in _LISTS else f"[{table}]"
                for table, field in Settings.model_fields.items()
                if (inner := table_type(field.annotation)) and key[-1] in inner.model_fields
            )
            remedy = f"The keys here are {', '.join(known)}"
            if elsewhere := " or ".join(homes):
                remedy = f"It belongs under {elsewhere}: add that header, or take the # from it"
            remedy = suggest(str(key[-1]), known, remedy)
            return self.problem(key, f"unknown key {dotted}", remedy)
        remedy = error["msg"].removeprefix("Value error, ").replace("Input should", "It should")
        if error["type"] in ("model_type", "dict_type"):
            remedy = f"It should be a table, headed [{dotted}]"
        elif len(key) == 1 and key[0] in _LISTS and error["type"] == "tuple_type":
            return self.problem(key, f"{dotted} is not a list", f"Head each one [[{dotted}]]")
        elif error["type"] == "string_pattern_mismatch":
            remedy = "Use only letters, digits, spaces and . + -"
        elif error["type"] == "tuple_type":
            remedy = "It should be a list in square brackets"
        if isinstance(error["input"], dict):
            return self.problem(key, f"[{dotted}] cannot be used", f"Note that {remedy}")
        fault = f"{dotted} is {error['input']!r}"
        return self.problem(key, fault, remedy[0].upper() + remedy[1:])

    def _line_of(self, key: Key) -> int | None:
        """Follows the key's parts down the text, since tomllib keeps no positions."""
        text = re.sub(r"#.*", "", self.text)
        found = None
        for part in key:
            word = re.compile(rf"(?<![\w-]){re.escape(str(part))}(?![\w-])[\"']?\s*[=.\]]")
            if isinstance(part, str) and (match := word.search(text, found or 0)):
                found = match.start()
            elif isinstance(part, int) and key[0] in _LISTS:
                headers = [one.start() for one in re.finditer(rf"\[\[\s*{key[0]}", text)]
                found = headers[part] if part < len(headers) else found
        return None if found is None else text.count("\n", 0, found) + 1


SettingsSource = str | PathLike[str] | Mapping[str, Any] | DesignFile | None


def _merged(given: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Merge nested tables. The name of an object matches in any letter case, as in SWMM."""
    merged, spelling = dict(given), {fold(str(name)): name for name in given}
    for name, value in keys.items():
        own = merged.get(name := spelling.get(fold(name), name))
        are_tables = isinstance(own, Mapping) and isinstance(value, Mapping)
        merged[name] = _merged(own, value) if are_tables else value  # type: ignore[arg-type]
        if name == "low_cover":  # each way adds its own section
            merged[name] = list(dict.fromkeys([*(own or ()), *value]))
    return merged


def _name_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def table_type(annotation: Any) -> type[Table] | None:
    """The table that a field holds, singly or by name."""
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, Table):
            return candidate
    return None


def _table_at(key: Key) -> type[Table]:
    table: type[Table] = Settings
    for part in key:
        if field := table.model_fields.get(str(part)):
            table = table_type(field.annotation) or table
    return table
