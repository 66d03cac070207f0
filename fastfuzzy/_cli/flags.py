"""From the table of options to flags, and from the flags' text back to the options' values."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, TypeVar, assert_never

from typer import Option

from fastfuzzy._model.options import Form, Row

from . import arguments

T = TypeVar("T")

# Typer converts a flag that takes one value. Every other form is a list of texts, so its flag may be repeated.
_ONE_VALUE: dict[Form, type] = {
    Form.TEXT: str,
    Form.WHOLE: int,
    Form.NUMBER: float,
    Form.SWITCH: bool,
    Form.WHOLE_OR_WORD: str,
    Form.TREE: str,
}


def flag(row: Row) -> Any:
    """The annotation from which Typer makes the row's flag."""
    return Annotated[_ONE_VALUE.get(row.form, list[str]) | None, Option(*row.spellings, help=row.help)]


def with_flags(rows: Iterable[Row], after: Mapping[str, str] | None = None) -> Callable[[type[T]], type[T]]:
    """Make a class a dataclass that has a flag for each row, and then its own fields.

    `after` moves a field to just after another, and so changes where the help lists it.
    """

    def decorate(group: type[T]) -> type[T]:
        fields = {}
        for row in rows:
            fields[row.name] = flag(row)
            setattr(group, row.name, row.default if row.form in _ONE_VALUE else None)
        fields |= group.__annotations__
        order = list(fields)
        for name, earlier in (after or {}).items():
            order.remove(name)
            order.insert(order.index(earlier) + 1, name)
        group.__annotations__ = {name: fields[name] for name in order}
        return dataclasses.dataclass(kw_only=True)(group)

    return decorate


def parsed(rows: Iterable[Row], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each row's value, from what Typer made of its flag. A flag that was left out gives the row's default."""
    return {
        row.name: row.default if given[row.name] in (None, []) else _value(row, given[row.name], given["levels"])
        for row in rows
    }


def _value(row: Row, text: Any, levels: int | None) -> Any:
    match row.form:
        case Form.TEXT | Form.WHOLE | Form.NUMBER | Form.SWITCH:
            return text
        case Form.TEXTS:
            return arguments.text_list(text)
        case Form.NUMBERS:
            return arguments.number_list(row.flag, text)
        case Form.NUMBERS_OR_MATRIX:
            return arguments.numbers_argument(row.flag, text)
        case Form.WHOLE_OR_WORD:
            return int(text) if text.lstrip("-").isdecimal() else text
        case Form.TERMS:
            return arguments.joined(text, " + ")
        case Form.ASSIGNMENTS:
            return arguments.assignments(row.flag, text)
        case Form.CODES:
            return arguments.missing_codes(text)
        case Form.COVARIATES:
            return arguments.covariates_argument(text)
        case Form.ENDS:
            return arguments.scale_argument(text)
        case Form.SCALES:
            return arguments.scales_argument(text)
        case Form.TRAITS:
            return arguments.traits_argument(text)
        case Form.TREE:
            return arguments.tree_argument(text, levels)
        case _:
            assert_never(row.form)
