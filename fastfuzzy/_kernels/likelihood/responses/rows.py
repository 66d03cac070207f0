"""Response patterns as rows. A row is one binary outcome of a logit, or a whole response to a tree of logits.

A logit's offset is a sum of terms, each a parameter times an amount, plus its slope times its unit's shift. So the
engines need know nothing of what the parameters mean.
"""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.records import Layout
from fastfuzzy._kernels.vectors.jit import inline
from fastfuzzy._support.arrays import Floats, Ints

from .tree import Logits

# Columns of Rows.table, whose others are CORE, LEFT and RIGHT. LOGIT is the row's first; OUTCOME is 1 or −1 for a
# binary 1 or 0, and 0 for a tree.
LOGIT, OUTCOME, ROW_COLUMNS = 0, 4, 5
# Columns of Rows.forms: the logit's unit, the place of its slope or −1, the number of its terms, and their places.
FORM_UNIT, SLOPE_AT, TERMS, PLACES = range(4)
# Entries of Rows.used. LINKED is 1 once the patterns have their rows, which do not depend on the parameters.
LOGITS, ROWS, LINKS, LINKED = range(4)


class Room(NamedTuple):
    """How much a family's rows may need."""

    logits: int
    links: int
    gaps: int  # For each pattern.
    jets: int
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
    pulls: Floats  # By logit: the log-likelihood's derivative, as far as it has been summed.
    jets: Floats  # By logit: the derivatives of its threshold, if that is not linear in the parameters.
    gaps: Ints  # By pattern and mark: the logit that is the gap between its two thresholds, or −1.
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
    k, logits = rows.used[LOGITS], rows.logits
    rows.used[LOGITS] += 1
    rows.forms[k, FORM_UNIT], rows.forms[k, SLOPE_AT], rows.forms[k, TERMS] = unit, slope_at, 0
    rows.shifted[k] = site_part(rows.layout, rows.point, site, rows.shifts, unit) if rows.shifting else 0.0
    logits.site[k], logits.slope[k] = site, rows.point[slope_at] if slope_at >= 0 else 1.0
    logits.offset[k], rows.pulls[k] = logits.slope[k] * rows.shifted[k], 0.0
    return k


@inline
def add_term(rows: Rows, k: int, place: int, amount: float) -> None:
    term = rows.forms[k, TERMS]
    rows.forms[k, TERMS], rows.forms[k, PLACES + term], rows.amounts[k, term] = term + 1, place, amount
    rows.logits.offset[k] += amount * rows.point[place]


@inline
def new_row(rows: Rows, k: int, outcome: int) -> int:
    row = rows.used[ROWS]
    rows.used[ROWS] += 1
    rows.table[row, LOGIT], rows.table[row, OUTCOME] = k, outcome
    return row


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
