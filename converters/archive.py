"""A zip file, unpacked into a scratch folder for as long as it is being read."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from converters.limits import MOST_ARCHIVE_BYTES, MOST_ARCHIVE_FILES
from converters.problems import InputError, Problem


@contextmanager
def unpacked(path: Path, suffixes: Collection[str]) -> Iterator[Path]:
    """Only files with these suffixes are taken, by their bare names, wherever they lie in it."""
    with tempfile.TemporaryDirectory(prefix="swmmopt-", ignore_cleanup_errors=True) as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                for name, member in _members(path, archive, suffixes).items():
                    with archive.open(member) as source, Path(scratch, name).open("wb") as target:
                        shutil.copyfileobj(source, target)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            fault = f"is not a readable zip file ({getattr(error, 'strerror', None) or error})"
            raise InputError(Problem(path, None, fault, "Unpack it, and name the folder")) from None
        yield Path(scratch)


def _members(
    path: Path, archive: zipfile.ZipFile, suffixes: Collection[str]
) -> dict[str, zipfile.ZipInfo]:
    found: dict[str, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/").replace(":", "/"))
        if name.suffix.lower() not in suffixes or name.name.startswith("."):
            continue
        if found.setdefault(name.name, member) is not member:
            fault = f"holds {name.name} twice"
            raise InputError(Problem(path, None, fault, "Unpack it, and name the right folder"))
    size = sum(member.file_size for member in found.values())
    if size > MOST_ARCHIVE_BYTES or len(found) > MOST_ARCHIVE_FILES:
        fault = (
            f"unpacks to {size >> 20:,} MB in {len(found):,} files, and the limit is "
            f"{MOST_ARCHIVE_BYTES >> 20:,} MB in {MOST_ARCHIVE_FILES:,}"
        )
        raise InputError(Problem(path, None, fault, "Take out the layers that you need"))
    return found
