"""Wald tests of linear hypotheses, written as statsmodels takes them."""

import ast
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._inference import robust
from fastfuzzy._model.parameters import positions
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.documents import Document, Summary, p_clause
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.text import printable

_EXAMPLE = 'Write linear equations in the parameters\' names, such as "x1 = 0, x2 = 2 * x3".'
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w~])"
_UNKNOWN_NAME = r"[\w.~:]+(?:(?:\[[^\]]*\]|\([^()]*\))[\w.~:]*)*"
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, repr=False)
class WaldTest:
    """The outcome of `Result.wald_test`.

    Attributes:
        hypothesis: The equations that were tested together.
        statistic: χ² on `df` degrees of freedom. With robust errors it is F on `df` and `df_denom`.
        df: The number of independent equations.
        df_denom: Infinite for χ².
        p_value: The chance of so large a statistic if the equations hold.
    """

    hypothesis: str
    statistic: float
    df: int
    df_denom: float
    p_value: float

    @property
    def pvalue(self) -> float:
        """statsmodels' name for `p_value`."""
        return self.p_value

    def summary(self) -> Summary:
        """The test as a line of text."""
        return Summary.of([repr(self)], Document([], [f"{self!r}.".replace(": chi2(", ": χ²(")]))

    def __repr__(self) -> str:
        reference = f"chi2({self.df})" if self.df_denom == np.inf else f"F({self.df}, {self.df_denom:.1f})"
        return (
            f"Wald test of {printable(self.hypothesis)}: {reference} = {self.statistic:.2f}, {p_clause(self.p_value)}"
        )


def wald_test(fit: Fit, hypothesis: Any) -> WaldTest:
    require_maximum(fit, "A Wald test")
    names = fit.parameters.names
    equations = _equations(hypothesis, names)
    _check_testable(fit, equations)
    equations = _independent(equations, np.nan_to_num(fit.errors))
    matrix = equations[:, :-1]
    count = len(equations)
    used = matrix.any(axis=0)
    contrasts = matrix[:, used] @ fit.likelihood.coordinates.jacobian(fit.x)[used]
    _check_variation(contrasts @ robust.x_covariance(fit) @ contrasts.T)
    statistic, p_value = robust.wald_test(fit, contrasts, matrix[:, used] @ fit.theta[used] + equations[:, -1])
    if np.isnan(p_value):
        units = fit.units if isinstance(fit, robust.RobustFit) else "raters"
        raise InputError(f"The {units} are too few, or too uneven, for a test of {checks.counted(count, 'equation')}.")
    df_denom = robust.denominator_df(fit, contrasts)
    if df_denom < np.inf:
        statistic *= df_denom / (count * (df_denom + count - 1))
    return WaldTest(", ".join(_written(row, names) for row in equations), statistic, count, df_denom, p_value)


def _equations(hypothesis: Any, names: Sequence[str]) -> Floats:
    """A row for each: the parameters' multipliers and then a constant, which together should come to zero."""
    parts = [hypothesis] if isinstance(hypothesis, str) or not np.iterable(hypothesis) else list(hypothesis)
    if not parts:
        raise InputError(f"The hypothesis is empty. {_EXAMPLE}")
    if not hasattr(hypothesis, "columns") and all(isinstance(part, str) for part in parts):
        if hasattr(hypothesis, "items"):
            raise InputError(f"The hypothesis cannot be a mapping. {_EXAMPLE}")
        return np.vstack([_parsed(part, names) for part in parts])
    paired = isinstance(hypothesis, tuple) and len(parts) == 2 and np.iterable(parts[0])
    given: Any
    given, values = parts if paired else (hypothesis, 0.0)
    if hasattr(given, "to_frame") and any(isinstance(label, str) for label in given.index):
        given = given.to_frame().T  # A Series is one equation, and may leave parameters out.
    given = checks.by_labels(given, names, -1)
    values = checks.by_labels(values, given.index) if hasattr(given, "columns") else values
    matrix, values = np.atleast_2d(checks.floats("The matrix", given)), checks.floats("The values", values).ravel()
    if (labels := getattr(given, "columns", None)) is not None and all(isinstance(label, str) for label in labels):
        matrix = matrix @ np.eye(len(names))[positions(names, list(labels))]
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or len(values) not in (1, len(matrix)):
        raise InputError(
            f"The matrix needs a column for each of the {len(names)} parameters, and any values one for each of its "
            f"rows. It has shape {matrix.shape}, with {checks.counted(len(values), 'value')}."
        )
    return np.column_stack([matrix, -np.broadcast_to(values, len(matrix))])


def _parsed(text: str, names: Sequence[str]) -> Floats:
    """A name may hold commas, brackets and signs, so each is replaced by its position before Python parses the rest."""
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))

    def replaced(match: re.Match[str]) -> str:
        if match["number"]:
            return repr(float(match[0]))
        return "==" if match["equals"] else f" _{positions(names, match[0])[0]} "

    tokens = rf"(?:{known})(?![\w.~:\[(])|(?P<number>{_NUMBER})|(?P<equals>==?)|{_UNKNOWN_NAME}"
    source, rows = re.sub(tokens, replaced, text), list[Floats]()
    try:
        with np.errstate(all="raise"):
            for part in ast.parse(f"[{source}]", mode="eval").body.elts:  # type: ignore[attr-defined]
                if isinstance(part, ast.Compare) and all(isinstance(sign, ast.Eq) for sign in part.ops):
                    sides = [_linear(side, len(names)) for side in (part.left, *part.comparators)]
                    rows += [left - right for left, right in itertools.pairwise(sides)]
                else:
                    rows.append(_linear(part, len(names)))
        return np.vstack(rows)
    except (SyntaxError, ValueError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(f"Cannot read the hypothesis {text!r}. {_EXAMPLE}") from None


def _linear(node: ast.expr, size: int) -> Floats:
    """An expression as multipliers and then a constant."""
    match node:
        case ast.Name(name):
            return 1.0 * (np.arange(size + 1) == int(name[1:]))
        case ast.Constant(float(value)):
            return value * (np.arange(size + 1) == size)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _linear(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(first, operator, second):
            left, right = _linear(first, size), _linear(second, size)
            if isinstance(operator, ast.Add | ast.Sub):
                return left + right if isinstance(operator, ast.Add) else left - right
            if isinstance(operator, ast.Mult) and not left[:-1].any():
                return left[-1] * right
            if isinstance(operator, ast.Mult | ast.Div) and not right[:-1].any():
                return left * right[-1] if isinstance(operator, ast.Mult) else left / right[-1]
    raise ValueError("not linear")


def _check_testable(fit: Fit, equations: Floats) -> None:
    table = fit.parameters
    for row in equations:
        own = np.flatnonzero(row[:-1]).tolist()
        if not own:
            raise InputError("An equation of the hypothesis depends on no parameter.")
        for j in own:
            if j in table.fixed:
                raise InputError(f"{table.names[j]} is fixed at {table.fixed[j]:g}. Write that number in its place.")
            if not fit.errors[j] > 0:
                raise InputError(f"{table.names[j]} has no standard error, so no Wald test. The summary says why.")
    # Several equations can pin a parameter down between them, as "a = b, b = 0" does.
    inverse = np.linalg.pinv(equations[:, :-1])
    settled = np.isclose(np.einsum("jr,rj->j", inverse, equations[:, :-1]), 1, 0, _NEGLIGIBLE)
    values = -inverse @ equations[:, -1]
    outside = settled & ((values < table.low + _NEGLIGIBLE) | (values > table.high - _NEGLIGIBLE))
    if outside.any():
        j = int(outside.argmax())
        simple = "Use test_sigma, or compare the fit with one that has the value fixed."
        raise InputError(
            f"{table.names[j]} = {round(values[j], 9) + 0.0:g} is not inside that parameter's range, so a Wald test "
            f"does not hold there. {'Use its robust interval.' if isinstance(fit, robust.SurveyFit) else simple}"
        )


def _independent(equations: Floats, errors: Floats) -> Floats:
    """Without those that follow from earlier ones. They are compared in standard errors, so units do not matter."""
    scaled = equations * np.append(errors, 1.0)
    scaled /= np.linalg.norm(scaled[:, :-1], axis=1, keepdims=True)
    kept = [0]
    for k, row in enumerate(scaled[1:], 1):
        rest = row - np.linalg.lstsq(scaled[kept, :-1].T, row[:-1])[0] @ scaled[kept]
        if np.abs(rest[:-1]).max() > _NEGLIGIBLE:
            kept.append(k)
        elif abs(rest[-1]) > _NEGLIGIBLE * max(1, abs(row[-1])):
            raise InputError(f"Equation {k + 1} of the hypothesis contradicts those before it.")
    return equations[kept]


def _check_variation(covariance: Floats) -> None:
    errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
    if not errors.all() or np.linalg.eigvalsh(covariance / np.outer(errors, errors))[0] < 1e-13:
        raise InputError(
            "These equations cannot be tested together, since their covariance is singular. That happens with more "
            "equations than raters or clusters, if errors are robust, and "
            "where fixed values tie parameters together."
        )


def _written(row: Floats, names: Sequence[str]) -> str:
    terms = [
        f"{'-' if row[j] < 0 else '+'} {'' if abs(row[j]) == 1 else f'{abs(row[j]):g} * '}{names[j]}"
        for j in np.flatnonzero(row[:-1]).tolist()
    ]
    return f"{' '.join(terms).removeprefix('+ ')} = {0.0 - row[-1]:g}"
