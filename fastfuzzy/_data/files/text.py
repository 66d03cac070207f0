"""Delimited text: its encoding and its separator."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from typing import Any

from fastfuzzy._support.errors import DataWarning, InputError, warn

# UTF-32's marks begin with UTF-16's, so they are tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# On a tie the earlier wins: commas turn up inside cells more often than tabs do.
_SEPARATORS = "\t;|,"


def decode(raw: bytes, encoding: str | None = None, advice: str = "give encoding= (--encoding)") -> str:
    """Text with Unix line ends, from a file saved on any system."""
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}.") from None
    except UnicodeError as error:
        if encoding or b"\0" in raw:
            raise InputError(
                f"The file is not {encoding or 'text'}: {error}. If it is in another encoding, {advice}."
            ) from None
        text = _from_code_page(raw, advice)
    if "\0" in text:
        raise InputError("The file is not text: it holds NUL bytes.")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _from_code_page(raw: bytes, advice: str) -> str:
    try:
        text = raw.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"The file is neither UTF-8 nor Windows-1252. Save it as UTF-8, or {advice}.") from None
    word = re.findall(r"\w*[^\x00-\x7f]\w*", text)[0]
    warn(f"The file is not UTF-8, so it was read as Windows-1252. If {word!r} is misspelt, {advice}.", DataWarning)
    return text


def split(text: str, separator: str | None) -> tuple[list[list[str]], list[int], str]:
    """The rows, the line on which each starts, and the separator. A line with no cells at all is no row."""
    if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=\n)', text):  # Excel's hint
        separator = separator or declared[1]
        text = text[declared.end() :]
    separator = separator or _find_separator(text[:1_000_000])
    reader = _reader(text, separator)
    rows = []
    lines = []
    line = 1
    try:
        for row in reader:
            if any(cell.strip() for cell in row) or (len(row) > 1 and separator != " "):
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} cannot be read ({error}). Is a quotation mark left open?") from None
    return rows, lines, separator


def _reader(text: str, separator: str) -> Any:
    # Being strict makes an open quotation mark an error, where it would swallow the lines after it.
    text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text) if separator != " " else text
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)


def _find_separator(text: str) -> str:
    """The one that gives most lines the same number of cells."""

    def agreement(separator: str) -> int:
        lines = itertools.islice(filter(str.strip, io.StringIO(re.sub(r'"[^"]*"', "x", text))), 200)
        widths = Counter(len(line.split() if separator == " " else line.split(separator)) for line in lines)
        several = [count for width, count in widths.items() if width > 1]
        return sum(several) + max(several) if 2 * sum(several) > widths.total() else 0

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else " " if agreement(" ") else ","
