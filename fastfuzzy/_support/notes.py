"""Notes that hold their facts apart from their advice, since a paper's readers need only the facts."""

from __future__ import annotations

from collections.abc import Iterable

# An option and its value.
Setting = tuple[str, object]


class Note(str):
    """The text of its parts, joined with nothing between them. A plain string is all fact.

    Advice carries the punctuation that leads into it, so that the fact reads well alone:
    `Note("The rule is too coarse", Advice("; raise n_quad", option="n_quad"), ".")`.

    To put a note inside a longer one, make it a part. An f-string or a sum gives a plain string.
    """

    parts: tuple[str, ...]

    def __new__(cls, *parts: str) -> Note:
        note = super().__new__(cls, "".join(parts))
        note.parts = tuple(piece for part in parts for piece in (part.parts if isinstance(part, Note) else [part]))
        return note

    @property
    def fact(self) -> str:
        return "".join(part for part in self.parts if not isinstance(part, Advice))

    @property
    def advice(self) -> tuple[Advice, ...]:
        return tuple(part for part in self.parts if isinstance(part, Advice))

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(option for advice in self.advice for option in advice.options)


class Advice(str):
    """A part of a note that is meant only for the program's user.

    `options` are the Python arguments that it names: its own `option`, or several, and those of any advice within it.
    Keywords name options too, and record the values that it asks for as `settings`: `Advice("…", errors="robust")`.
    """

    options: tuple[str, ...]
    settings: frozenset[Setting]

    def __new__(cls, *parts: str, option: str | tuple[str, ...] = (), **settings: object) -> Advice:
        advice = super().__new__(cls, "".join(parts))
        own = (option,) if isinstance(option, str) else option
        advice.options = (*Note(*parts).options, *own, *settings)
        advice.settings = frozenset(settings.items()).union(*(each.settings for each in Note(*parts).advice))
        return advice


def with_new_advice(notes: Iterable[str], in_use: Iterable[Setting] = ()) -> list[str]:
    """The notes, without advice that repeats earlier advice, or whose settings are all in use or advised already."""
    known, given = set(in_use), set[str]()
    found: list[str] = []
    for note in notes:
        kept = []
        for part in Note(note).parts:
            if isinstance(part, Advice):
                if part in given or (part.settings and part.settings <= known):
                    continue
                given.add(part)
                known |= part.settings
            kept.append(part)
        if any(kept):
            found.append(Note(*kept))
    return found


def fact_of(note: str) -> str:
    return Note(note).fact


def joined(separator: str, notes: list[str]) -> Note:
    """As `separator.join(notes)`."""
    parts = [part for note in notes for part in (separator, note)]
    return Note(*parts[1:])
