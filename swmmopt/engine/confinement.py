"""Keeping a trial run away from the user's files."""

from pathlib import Path

from converters.files import read_bytes
from converters.inp.document import Document, Editor
from converters.inp.sections import keyword
from converters.inp.side_files import locate, side_files
from converters.problems import InputError

_LINE_BYTES, _MOST_BYTES_PER_LETTER = 1023, 4


class Confinement:
    def __init__(self) -> None:
        self._names: dict[Path, str] = {}
        self.copies: dict[str, bytes] = {}  # for the scratch folder

    def applied_to(self, document: Document) -> bytes:
        """The same bytes, but for the names of other files: copies to read, scratch to write."""
        editor = Editor(document)
        for number, file in enumerate(side_files(document)):
            if file.is_output:
                editor.set_field(file.position, file.column, f"written{number}")
            elif path := locate(document, file):
                if path not in self._names:
                    self._names[path] = f"copy{len(self._names)}"
                    self.copies[self._names[path]] = read_bytes(path)
                editor.set_field(file.position, file.column, self._names[path])
        for row in document.option_rows("TEMPDIR"):
            editor.set_field(row.position, 1, ".")
        # The report names the nodes that lose water, unless the model has switched it off.
        for row in document.rows("REPORT"):
            if part := keyword(row.fields[0], ["DISABLED", "CONTINUITY", "FLOWSTATS"]):
                editor.set_field(row.position, 1, "NO" if part == "DISABLED" else "YES")
        confined = editor.finish()
        _refuse_overflow(confined)
        return confined.to_bytes()


def _refuse_overflow(document: Document) -> None:
    """The engine reads the rest of a long line as a new one, which could name a file."""
    for position, line in enumerate(document.lines):
        if len(line.text) * _MOST_BYTES_PER_LETTER <= _LINE_BYTES:
            continue
        rest = line.text.encode(document.encoding)[_LINE_BYTES:].strip()
        names = {one.name for one in document.sections if one.start <= position < one.stop}
        if b"[" in rest or (rest and names & {"FILES", "LID_USAGE", "OPTIONS"}):
            fault = f"the line is longer than the {_LINE_BYTES:,} bytes that SWMM reads"
            raise InputError(document.problem(position, fault, "Shorten it"))
