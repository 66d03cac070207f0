"""Response patterns as rows. A row is a binary outcome of a logit, a cell between two, or a response to a tree.

A logit's offset is a sum of terms, each a parameter times an amount, plus its slope times its unit's shift. So the
engines need know nothing of what the parameters mean.
"""

from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import Layout
from fastfuzzy._kernels.vectors.jit import inline
from fastfuzzy._kernels.vectors.simd import number_at
from fastfuzzy._support.arrays import Floats, Ints

from .tree import Logits

# Columns of Rows.table, whose others are CORE, LEFT and RIGHT. LOGIT is the row's first; OUTCOME is 1 or −1 for a
# binary 1 or 0, 0 for a tree, and CELL for a response that passes its logit and stops at the next.
CELL = 2
LOGIT, OUTCOME, ROW_COLUMNS = 0, 4, 5
# Columns of Rows.forms: the logit's unit, the place of its slope or −1, the number of its terms, and their places.
FORM_UNIT, SLOPE_AT, TERMS, PLACES = range(4)
# Entries of Rows.used. LINKED is 1 once the patterns have their rows, which do not depend on the parameters.
LOGITS, ROWS, LINKS, LINKED = range(4)


class Room(NamedTuple):
    """How much a family's rows may need."""

    logits: int
    links: int
    spans: int
    stretched: int
    terms: int  # For each logit.


class Rows(NamedTuple):
    """Pattern p consists of row links[k], times[k] times, for k from starts[p] to starts[p + 1] − 1."""

    layout: Layout
    places: Ints
    point: Floats
    shifts: Floats  # The covariates of each unit.
    shifting: bool  # Whether any of those is not zero.
    logits: Logits
    forms: Ints
    amounts: Floats  # By logit and term.
    shifted: Floats  # By logit: its unit's covariates times its site's coefficients.
    spans: Ints  # By logit: where on a slider its threshold lies.
    stretched: Floats  # By place on a slider: the stretched scale and its derivatives, once they have been needed.
    table: Ints
    outcome_rows: Ints  # By logit and outcome: 1 + its row, or 0.
    starts: Ints
    links: Ints
    times: Floats
    used: Ints


@inline
def is_width(layout: Layout, site: int) -> bool:
    """At any occasion."""
    return layout.copies[0, site] == layout.width


@inline
def columns_of(layout: Layout, site: int, columns: int) -> tuple[int, int]:
    """The range of the covariates that a site depends on."""
    return (layout.columns, columns) if is_width(layout, site) else (0, layout.columns)


@inline
def site_part(layout: Layout, point: Floats, site: int, covariates: Floats, row: int) -> float:
    """What a row of covariates adds to a site."""
    (first, last), result = columns_of(layout, site, covariates.shape[1]), 0.0
    for column in range(first, last):
        result += covariates[row, column] * point[layout.betas[site] + column - first]
    return result


@inline
def new_logit(rows: Rows, site: int, unit: int, slope_at: int) -> int:
    k, logits, forms = np.uint64(rows.used[LOGITS]), rows.logits, rows.forms
    rows.used[LOGITS] += 1
    shifted, slope, last = 0.0, number_at(rows.point, slope_at) if slope_at >= 0 else 1.0, np.int64(k) - 1
    if rows.shifting:
        known = last >= 0 and number_at(forms, last * forms.shape[1] + FORM_UNIT) == unit
        if known and number_at(logits.site, last) == site:
            shifted = number_at(rows.shifted, last)
        else:
            shifted = site_part(rows.layout, rows.point, site, rows.shifts, unit)
    forms[k, FORM_UNIT], forms[k, SLOPE_AT], forms[k, TERMS] = unit, slope_at, 0
    rows.shifted[k], logits.site[k], logits.slope[k], logits.offset[k] = shifted, site, slope, slope * shifted
    return np.int64(k)  # type: ignore[return-value]


@inline
def add_term(rows: Rows, k: int, place: int, amount: float) -> None:
    row = np.uint64(k)
    term = rows.forms[row, TERMS]
    rows.forms[row, TERMS] = term + 1
    rows.forms[row, np.uint64(PLACES + term)], rows.amounts[row, np.uint64(term)] = place, amount
    rows.logits.offset[row] += amount * number_at(rows.point, place)


@inline
def new_row(rows: Rows, k: int, outcome: int) -> int:
    row = rows.used[ROWS]
    rows.used[ROWS] += 1
    rows.table[row, LOGIT], rows.table[row, OUTCOME] = k, outcome
    return row


@inline
def new_cell(rows: Rows, k: int, passes: bool, stops: bool) -> int:
    """The row of a cell of a cumulative logit, whose first logit is k. At an end it has only one."""
    return new_row(rows, k, CELL if passes and stops else 1 if passes else -1)


@inline
def link_row(rows: Rows, row: int, times: int) -> None:
    rows.links[rows.used[LINKS]], rows.times[rows.used[LINKS]] = row, times
    rows.used[LINKS] += 1


@inline
def link_outcome(rows: Rows, k: int, outcome: int, times: int) -> None:
    """Say that the pattern has that outcome of logit k, 1 or 0, so many times."""
    if times:
        if not rows.outcome_rows[2 * k + outcome]:
            rows.outcome_rows[2 * k + outcome] = 1 + new_row(rows, k, 2 * outcome - 1)
        link_row(rows, rows.outcome_rows[2 * k + outcome] - 1, times)
