"""swmm5tools.ini, in which the EPA SWMM GUI lists its add-in tools."""

import codecs
import locale
import re
from collections.abc import Mapping

from converters.files import decode


def with_tool(data: bytes, name: str, keys: Mapping[str, str] | None) -> bytes:
    """The file with this tool added, replaced or, without keys, removed. Other bytes stay."""
    is_marked = data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Unmarked, the file is in the system's code page, which Latin-1 carries through unharmed.
    text, encoding = decode(data) if is_marked else (data.decode("latin-1"), "latin-1")
    text = re.sub(rf"(?ims)^[ \t]*\[{re.escape(name)}\].*?(?=^[ \t]*\[|\Z)", "", text)
    if keys is not None:
        section = "".join(f"{line}\r\n" for line in (f"[{name}]", *map("=".join, keys.items())))
        if not is_marked:
            section = section.encode(locale.getencoding()).decode("latin-1")
        text += "\r\n" * (text[-1:] not in ("", "\n")) + section
    return text.encode(encoding)
