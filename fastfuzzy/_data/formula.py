"""Parsing a formula. The left side is ours; the right side is formulaic's."""

import ast
import functools
import itertools
import re
from dataclasses import dataclass
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms import TRANSFORMS

from fastfuzzy._support import checks
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.notes import Advice, Note

_FORMS = (
    "Fuzzy(core, left, right), Bounds(lower, core, upper), Interval(lower, upper), Trapezoid(a, b, d, e) or one column"
)
_MARKS = {"Fuzzy": 3, "Bounds": 3, "Interval": 2, "Trapezoid": 4}
_FROM_R = {
    "factor": "A factor is written C(x).",
    "ordered": "A factor is written C(x), or with R's contrasts for an ordered one C(x, contr.poly).",
    "relevel": "A factor with another reference level is written C(x, contr.treatment('b')).",
    "numeric": "A column of numbers needs no conversion, so write it as it stands.",
    "ifelse": "Write np.where(x > 0, 1, 0).",
    "ns": "A natural spline is written cr(x, df=3, constraints='center').",
    "offset": "Make it a term, and hold its coefficient with fixed={'x': 1} (--fix x=1).",
}
_NAME = r"\s*(`[^`]+`|[^`(),+*]+?)\s*"


@dataclass(frozen=True)
class ParsedFormula:
    """`kind` is "plain" or the left side's function. `variables` are the right side's columns, as it spells them."""

    kind: str
    response: tuple[str, ...]
    terms: Any
    variables: tuple[str, ...]
    declared_factors: frozenset[str]  # Those that stand alone inside C(…).
    doubts: tuple[str, ...]  # Warnings about what the right side may have been meant to say.

    @functools.cached_property
    def products(self) -> tuple[tuple[str, ...], ...] | None:
        """Each term's variables, if every term but the intercept only multiplies columns as they stand."""
        factors = [term.factors for term in self.terms][1:]
        plain = all(factor.eval_method.value == "lookup" for own in factors for factor in own)
        return tuple(tuple(factor.expr for factor in own) for own in factors) if plain else None

    @functools.cached_property
    def main_effects(self) -> dict[str, Any]:
        """The terms that are one column as it stands, or as a factor, by that column."""
        alone = [(term, *variables_of(term.factors[0])) for term in self.terms if len(term.factors) == 1]
        return {
            names[0]: term for term, names, factor in alone if names and (factor or names[0] == term.factors[0].expr)
        }

    @functools.cached_property
    def computed(self) -> frozenset[str]:
        """The variables that some code other than a plain C(…) reads."""
        factors = (factor for term in self.terms for factor in term.factors if factor.eval_method.value == "python")
        return frozenset(name for names, declared in map(variables_of, factors) if not declared for name in names)


def parse_formula(formula: object) -> ParsedFormula:
    sides = re.fullmatch(r"((?:`[^`]*`|[^~`])+)~(.*\S.*)", formula, re.DOTALL) if isinstance(formula, str) else None
    if not sides:
        raise InputError(f'A formula looks like "Fuzzy(c, l, r) ~ x1 + x2" or "y ~ 1", not {formula!r}.')
    return _parsed(sides[1], sides[2])


@functools.lru_cache(maxsize=256)
def _parsed(left: str, right: str) -> ParsedFormula:
    kind, response = _response(left)
    code = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "", right)
    if habit := re.search(rf"(?<![\w.])(?:as\.)?({'|'.join(_FROM_R)})\(", code):
        raise InputError(f"{habit[0]}…) is R's, and a formula here is Python. {_FROM_R[habit[1]]}")
    try:
        parsed = Formula(right)
        if not isinstance(parsed, SimpleFormula):
            raise ValueError("It has more than one part; for raters and items, use rater= and item=")
        # α is the intercept. Coding factors as if there were one keeps them from being collinear with it.
        terms = SimpleFormula([*Formula("1"), *(term for term in parsed if str(term) != "1")])
        found = [variables_of(factor) for term in terms for factor in term.factors]
    except Exception as error:  # formulaic lets Python's own syntax errors through.
        cause = str(error).strip().splitlines()[0].rstrip(".")
        if re.search(r"(^|[\s+])\.($|[\s+])", right):
            cause = "Name each column; '.' is not supported"
        cause = _instead_of_random_terms(right) or cause
        raise InputError(
            f"Cannot parse {right.strip()!r}: {cause}. A name with spaces or symbols goes in `backticks`."
        ) from None
    variables = tuple(dict.fromkeys(name for names, _ in found for name in names))
    factors = frozenset(name for names, declared in found if declared for name in names)
    return ParsedFormula(kind, response, terms, variables, factors, _lost_powers(right))


def _lost_powers(right: str) -> tuple[str, ...]:
    """In a formula, a power or a product crosses terms, and a variable crossed with itself is only itself."""
    words = _with_lone_groups_joined([_as_written(token) for token in tokenize(right)])
    found = []
    for base, operator, other in zip(words, words[1:], words[2:], strict=False):
        if base == ")" or base.startswith("C("):
            continue
        if operator in ("^", "**") and other.isdecimal() and int(other) > 1:
            power = other
        elif operator in ("*", ":") and other == base:
            power = "2"
        else:
            continue
        fact = f"In a formula, {base}{operator}{other} means only {base}, so no power of it is fitted."
        found.append(Note(fact, Advice(f" For that, write {base} + I({base}**{power}).")))
    return tuple(dict.fromkeys(found))


def _with_lone_groups_joined(words: list[str]) -> list[str]:
    """Brackets around a single variable, as in (x) or (x - 1), have nothing to cross, and become one word."""
    for start in reversed([k for k, word in enumerate(words) if word == "("]):
        depths = itertools.accumulate((word == "(") - (word == ")") for word in words[start:])
        end = start + list(depths).index(0)
        inner = words[start + 1 : end]
        added = {word for sign, word in itertools.pairwise(["+", *inner]) if sign != "-" and word.strip("+-*/:^01")}
        if len(inner) == 1:
            words[start : end + 1] = inner
        elif len(added) == 1:
            words[start : end + 1] = ["".join(words[start : end + 1])]
    return words


def _as_written(token: Any) -> str:
    is_quoted = token.kind.value == "name" and not token.token.isidentifier()
    return f"`{token.token}`" if is_quoted else token.token


def _instead_of_random_terms(right: str) -> str:
    """The options that take the place of random effects as lme4 writes them, or nothing if there are none."""
    terms = list(re.finditer(rf"\(((?:[^()|]|\([^()]*\))*)\|\|?{_NAME}\)", right))
    if not terms:
        return ""
    groups = [re.findall(r"`[^`]*`|[^:/\s]+", term[2]) for term in terms]
    rater = min(groups, key=len)[0].strip("`")
    advice = f"Leave out {' and '.join(term[0] for term in terms)}, and give rater={rater!r} (--rater) instead"
    if any(term[1].strip() != "1" or len(names) > 1 for term, names in zip(terms, groups, strict=True)):
        advice += (
            ". If raters differ in how they change, also give occasion= (--occasion), the column of the visit or "
            "condition; or with many occasions, fit with errors='robust'"
        )
    return advice


def parse_width(width: object) -> ParsedFormula:
    """The right side of a formula, with or without its tilde."""
    width = "1" if width is None else width
    if not isinstance(width, str) or "~" in width.strip().removeprefix("~") or not width.strip("~ "):
        raise InputError(f'width is the right side of a formula, such as "group + age", not {width!r}.')
    return parse_formula("width ~ " + width.strip().removeprefix("~"))


def _response(text: str) -> tuple[str, tuple[str, ...]]:
    if plain := re.fullmatch(_NAME, text):
        return "plain", (plain[1].strip("`"),)
    call = re.fullmatch(rf"\s*(\w+)\s*\({_NAME},{_NAME}(?:,{_NAME})?(?:,{_NAME})?\)\s*", text)
    names = tuple(name.strip("`") for name in call.groups()[1:] if name) if call else ()
    if not call or _MARKS.get(call[1].capitalize()) != len(names):
        hint = checks.suggestion(call[1], [kind for kind in _MARKS if _MARKS[kind] == len(names)]) if call else ""
        if call and call[1] in ("cbind", "c"):
            forms = [f"{kind}({', '.join(names)})" for kind in _MARKS if _MARKS[kind] == len(names)]
            if len(names) == 3:  # The two forms take their columns in different orders.
                forms[1:] = ["Bounds(lower, core, upper) for end points"]
            hint = f" In place of R's {call[1]}, write {' for a core and its spreads, or '.join(forms)}."
        elif factor := re.fullmatch(rf"\s*(?:as\.)?(?:factor|ordered|C)\({_NAME}[,)].*", text):
            hint = f" Write {factor[1]} as it stands, and give its levels or labels."
        raise InputError(f"The response must be {_FORMS}, not {text.strip()!r}.{hint}")
    return call[1].capitalize(), names


def variables_of(factor: Any) -> tuple[list[str], bool]:
    """The columns that one factor reads, and whether it is one of them inside C(…)."""
    method = factor.eval_method.value
    if method != "python":
        return [factor.expr] if method == "lookup" else [], False
    names = re.findall(r"`([^`]*)`", factor.expr)
    tree = ast.parse(re.sub(r"`[^`]*`", "np", factor.expr), mode="eval")
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    names += [ast.literal_eval(call.args[0]) for call in calls if ast.unparse(call.func) == "Q"]
    functions = {id(call.func) for call in calls}
    modules = {"np", "contr", *(name for name in TRANSFORMS if name[0].isupper() and len(name) > 1)}
    names += [
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and id(node) not in functions and node.id not in modules
    ]
    return names, bool(re.match(r"C\((\w+|`[^`]*`|Q\([^()]*\))[,)]", factor.expr)) and len(names) == 1
