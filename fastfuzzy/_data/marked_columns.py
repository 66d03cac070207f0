"""Which columns of a wide table make up an item, as q1_low and q1_high do, or low1 and high1."""

import difflib
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from fastfuzzy._support.checks import listing
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.names import spelling
from fastfuzzy._support.notes import Advice, Note

Found = dict[str, dict[str, Hashable]]  # Each item's columns, by mark.

_SEPARATORS = " _.-:/"
_BRACKETS = ("()", "[]")
_PLACES = ("end", "start", "middle")


class _Part(NamedTuple):
    """One way to read a column's name."""

    column: Hashable
    item: str
    mark: str
    place: str
    as_declared: bool  # Whether it is the item, the separator that was given, and the mark.


class MarkedColumns:
    """The marks stand at the same place in every item's names: where they were declared, or else where most are."""

    def __init__(self, columns: Sequence[Hashable], marks: Sequence[str], separator: str) -> None:
        self._columns = columns
        self._marks = marks
        self._parts = [part for column in columns for part in _parts(column, marks, separator)]
        declared = _grouped([part for part in self._parts if part.as_declared], marks)
        by_place = [self._whole(self._at(place)) for place in _PLACES]
        self.declared = self._whole(declared)
        place = "end" if self.declared else _PLACES[by_place.index(max(by_place, key=len))]
        self._found = declared if self.declared and len(marks) == 1 else self._at(place)
        self._declared_columns = columns_of(declared)
        self.whole = self._whole(self._found)

    def _at(self, place: str) -> Found:
        return _grouped([part for part in self._parts if part.place == place], self._marks)

    def _whole(self, found: Found) -> Found:
        return {item: own for item, own in found.items() if len(own) == len(self._marks)}

    def lacking(self) -> list[str]:
        """The names of absent columns that are surely needed. A lone one such as age_c may be no item."""
        shapes = set(map(shape_of, self.whole))
        names = []
        for item, own in self._found.items():
            declared = not self._declared_columns.isdisjoint(own.values())
            if shape_of(item) in shapes or (declared and (len(own) > 1 or not shapes)):
                names += self._partners(own)
        return names

    def _partners(self, own: dict[str, Hashable]) -> list[str]:
        mark, column = next(iter(own.items()))
        spans = [match.span() for match in _occurrences(str(column), mark)]
        start, end = spans[-1]
        return [str(column)[:start] + other + str(column)[end:] for other in self._marks if other not in own]

    def strays(self) -> list[str]:
        """A warning about the columns that look like parts of items, but are in none."""
        used = columns_of(self.whole)
        suspects = columns_of(self._found).union(*(columns_of(self._whole(self._at(place))) for place in _PLACES))
        suspects |= {part.column for part in self._parts if part.place != "middle" and len(part.mark) > 2}
        rest = [column for column in self._columns if column not in used]
        suspects |= self._loose_sets(rest) if len(self._marks) > 1 else set()
        names = [column for column in rest if column in suspects or self._is_misspelt(column)]
        if not names:
            return []
        named = listing(map(repr, names), 20)
        fact = f"Not used, for lack of a whole set of {listing(self._marks)} like the items': {named}."
        advice = " If they are parts of items, mend the names. If not, list the items in items= (--items)."
        return [Note(fact, Advice(advice, option="items"))]

    def _loose_sets(self, columns: Sequence[Hashable]) -> set[Hashable]:
        """Columns that would make an item if their marks were written as the others' are.

        The marks may be spelt out as in q3_core, run into the name as in blow, or be other words after a name like q3.
        """
        shapes = set(map(shape_of, self.whole))
        items = set(map(spelling, self.whole))
        by_stem: dict[str, dict[str, Hashable]] = {}
        by_number: dict[str, list[Hashable]] = {}
        for column in columns:
            text = spelling(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(column)))
            for mark in self._marks:
                own = re.escape(spelling(mark))
                for form in (rf"^{own}", rf"{own}$", rf"(?<![^\W\d_]){own}[^\W\d_]*"):
                    for match in re.finditer(form, text):
                        if stem := (text[: match.start()] + text[match.end() :]).strip(_SEPARATORS):
                            by_stem.setdefault(stem, {})[mark] = column
            numbered = re.fullmatch(r"(.*\d)\D+", text)
            if numbered and shape_of(numbered[1]) in shapes and numbered[1] not in items:
                by_number.setdefault(numbered[1], []).append(column)
        sets = [set(own.values()) for own in by_stem.values()] + list(map(set, by_number.values()))
        return {column for own in sets if len(own) == len(self._marks) for column in own}

    def _is_misspelt(self, column: Hashable) -> bool:
        words = re.findall(r"[^\W\d_]+", spelling(column))
        marks = [spelling(mark) for mark in self._marks if len(mark) > 2]
        has_item = words != [spelling(column)]
        return has_item and any(_resembles(word, mark) for word in words[:1] + words[-1:] for mark in marks)


def _resembles(word: str, mark: str) -> bool:
    """Whether the word is the mark cut short, with its letters out of order, or with a letter more or less."""
    cut_short = len(word) > 1 and mark.startswith(word)
    return cut_short or sorted(word) == sorted(mark) or difflib.SequenceMatcher(None, word, mark).ratio() >= 0.82


def columns_of(found: Found) -> set[Hashable]:
    return {column for own in found.values() for column in own.values()}


def shape_of(name: Any) -> str:
    """What the names Q1 and q12 share."""
    return re.sub(r"\d+", "0", spelling(name))


def _occurrences(text: str, mark: str) -> Iterator[re.Match[str]]:
    return re.finditer(re.escape(mark), text, re.IGNORECASE)


def _parts(column: Hashable, marks: Sequence[str], separator: str) -> list[_Part]:
    """At most one for each place. The longest mark counts, so that q1_top_low is not taken for a `low`."""
    text = str(column).strip()
    parts: dict[str, _Part] = {}
    for mark in sorted(marks, key=len, reverse=True):
        ending = separator + mark
        if text.casefold().endswith(ending.casefold()) and len(text) > len(ending):
            parts.setdefault("end", _Part(column, text[: -len(ending)], mark, "end", True))
        for match in _occurrences(text, mark):
            before, after = text[: match.start()], text[match.end() :]
            if not (_is_border(before[-1:], match[0][:1]) and _is_border(match[0][-1:], after[:1])):
                continue
            if before[-1:] + after[:1] in _BRACKETS:
                before, after = before[:-1], after[1:]
            before = before.rstrip(_SEPARATORS)
            if item := (before + after).strip(_SEPARATORS):
                place = "middle" if before and after else "end" if before else "start"
                parts.setdefault(place, _Part(column, item, mark, place, False))
    return list(parts.values())


def _is_border(left: str, right: str) -> bool:
    """Whether a word or a number may end between these two characters."""
    if left.isalpha() and right.isalpha():
        return left.islower() and right.isupper()
    return not (left.isdigit() and right.isdigit())


def _grouped(parts: Sequence[_Part], marks: Sequence[str]) -> Found:
    """Names that differ only in case or spacing are one item, unless each is whole by itself."""
    exact: dict[str, set[str]] = {}
    for part in parts:
        exact.setdefault(part.item, set()).add(part.mark)
    spelt: dict[str, str] = {}
    found: Found = {}
    for part in parts:
        key = re.sub(f"[{re.escape(_SEPARATORS)}]+", " ", spelling(part.item)).strip()
        item = part.item if len(exact[part.item]) == len(marks) else spelt.setdefault(key, part.item)
        own = found.setdefault(item, {})
        if part.mark in own and len(exact[part.item]) == len(marks) and part.as_declared:
            raise InputError(
                f"Columns {own[part.mark]!r} and {part.column!r} are ambiguous: both are the {part.mark} of {item!r}."
            )
        if part.mark not in own or part.as_declared:
            own[part.mark] = part.column
    return found
