"""Coefficients' names as they should stand in a paper, whose readers do not know the program."""

import re

_LEVEL = re.compile(r"(?:C\((?P<inner>`[^`]*`|[^,()]+).*?\)|(?P<plain>[^()]+?))\[(?:[TS]\.)?(?P<level>.*)\]", re.DOTALL)
# A colon or tilde that is outside all brackets and backticks.
_PIECES = re.compile(r"`[^`]*`|\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)|(?P<sign>[:~])")


def _split(name: str, sign: str) -> list[str]:
    cuts = [match.start() for match in _PIECES.finditer(name) if match["sign"] == sign]
    return [name[start + 1 : stop] for start, stop in zip([-1, *cuts], [*cuts, len(name)], strict=True)]


def term_in_words(name: str) -> str:
    """A coefficient's name, with `extreme~C(group)[T.2]:age` as `extreme: group = 2 × age`."""
    *trait, term = _split(name, "~")
    factors = []
    for factor in _split(term, ":"):
        if found := _LEVEL.fullmatch(factor):
            factor = f"{found['inner'] or found['plain']} = {found['level']}"
        factors.append(re.sub(r"^I\((.*)\)$", r"\1", factor).replace(" ** 2", "²").replace("`", ""))
    return ": ".join([*trait, " × ".join(factors)])
