"""What the text in a cell means."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

MISSING = frozenset({"", ".", "na", "n/a", "nan", "<na>", "#n/a", "null", "#null!"})
# Where commas are decimal, 1.234 may be a thousand and more. This mark keeps it from being read as a number later.
AMONG_COMMAS = " (among decimal commas)"

# A spreadsheet's number cell is written with this before it, so that no decimal mark or separator applies to it.
NUMBER_CELL = "\ue000"

_DATE = re.compile(
    r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/]\d\d?[-/](\d\d|\d{4})|\d\d?\.\d\d?\.\d{4})([ T]\d\d?:.*)?"
    r"|\d\d?:\d\d:\d\d(\.\d+)?"
)
_TIDY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_TIDY |= {ord(sign) + 0xFEE0: sign for sign in "0123456789.+-"}  # The full-width forms of East Asian keyboards.
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LIST = re.compile(r"(0|[1-9]\d?)(, ?(0|[1-9]\d?))+")
_MOST_CHOICES = 20
_NUMBER_LIKE = re.compile(r"[$€£']? ?[(+-]?[$€£]?[.,]?\d[\d.,' ]*(e[+-]?\d+)?\)? ?[%$€£]?", re.IGNORECASE)


def to_number(text: str, decimal: str = ".", grouped: bool = False) -> float | None:
    """The number in a stripped cell, or None. Thousands separators are taken only with `grouped`."""
    if not text.isascii():
        if text.startswith(NUMBER_CELL):
            return float(text[1:])
        text = text.translate(_TIDY)
    if grouped and _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d+\-{decimal}]", "", text)
    if decimal == ",":
        text = text.replace(".", "?").replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def without_percent(text: str) -> str:
    return text.removesuffix("%").rstrip()


def are_choices(texts: Sequence[str]) -> bool:
    """Whether a column's cells such as 1,3 list the boxes that were ticked, and are not numbers with decimal commas.

    Lists of two are told by their parts, which differ, and either stand alone in other cells or always rise.
    """
    pairs = _lists(texts)
    if pairs and any(text.count(",") > 1 or " " in text for text in filter(_LIST.fullmatch, texts)):
        return True
    if not _have_distinct_parts(pairs) or all(second == 5 for _, second in pairs):
        return False
    alone = {int(text) for text in texts if text.isdecimal()}
    if all(alone.issuperset(pair) for pair in pairs):
        return all(first < second for first, second in pairs) or len(pairs) > 1
    return len(pairs) > 2 and bool(alone) and all(0 < first < second <= max(alone) + 3 for first, second in pairs)


def may_be_choices(texts: Sequence[str]) -> bool:
    """Whether nothing in the column itself rules out lists of choices, as 2,2 or 3,0 or 41,5 or 0.5 would."""
    if are_choices(texts):
        return True
    pairs = _lists(texts)
    if not _have_distinct_parts(pairs) or max(map(max, pairs)) > _MOST_CHOICES:
        return False
    return all(number.is_integer() for number in map(to_number, texts) if number is not None)


def _lists(texts: Sequence[str]) -> list[tuple[int, ...]]:
    """The parts of the numeric cells that have commas, if all of those are written as lists are."""
    commas = [text for text in texts if "," in text and looks_numeric(text)]
    return [tuple(map(int, text.split(","))) for text in commas] if all(map(_LIST.fullmatch, commas)) else []


def _have_distinct_parts(pairs: Sequence[tuple[int, ...]]) -> bool:
    """No box is ticked twice, and a last 0 is a decimal place."""
    return bool(pairs) and not any(second in (first, 0) for first, second in pairs)


def needs_decimal(text: str) -> bool:
    """Whether the cell would be a number if the decimal mark were declared."""
    bare = without_percent(text.removesuffix(AMONG_COMMAS))
    return any(to_number(bare, mark, grouped=True) is not None for mark in ".,")


def looks_numeric(text: str) -> bool:
    """Whether a person would take this for a number, in whatever notation."""
    return to_number(text) is not None or bool(_NUMBER_LIKE.fullmatch(text.removesuffix(AMONG_COMMAS).translate(_TIDY)))


def looks_like_a_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def decimal_evidence(texts: Iterable[str]) -> Counter[str]:
    """How many cells can be read only with a decimal point, and how many only with a comma. 1,234 is neither."""
    return Counter(
        mark
        for text in map(without_percent, texts)
        for mark in ".,"
        if mark in text
        and NUMBER_CELL not in text
        and not _EITHER_WAY.fullmatch(text)
        and to_number(text, mark) is not None
    )
