"""The raters of a chunk who have weight, each as a list of rows for every site."""

from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import PATTERN_COLUMNS, UNIT, Design, Problem, Structure
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.keeping import keep, kept
from fastfuzzy._kernels.vectors.memory import floats, integers, zero_lanes
from fastfuzzy._kernels.vectors.references import copy_of, shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, number_at, store
from fastfuzzy._support.arrays import Floats, Ints

from .families.choice import allocate_rows, has_unusual_rows, list_rows
from .rows import CELL, LINKS, LOGIT, OUTCOME, ROW_COLUMNS, ROWS, Rows, columns_of


class Cells(NamedTuple):
    """The raters' cells, with only the patterns that they gave."""

    starts: Ints
    entries: Ints  # Rows of `patterns`.
    counts: Floats
    patterns: Ints
    usage: Ints  # The cells that have each pattern.


class Raters(NamedTuple):
    """On site s, rater i gave row entries[k], counts[k] times, for k from starts[s, i] to starts[s, i + 1] − 1.

    A tree whose nodes have several sites is listed under that of its first node.
    """

    structure: Structure
    rows: Rows
    cells: Cells
    edges: Ints  # Site s has rows edges[s] to edges[s + 1] − 1.
    numbers: Ints  # In the design.
    weights: Floats
    covariates: Floats  # The rater's part.
    locations: Floats  # By site and rater: what those add to it.
    starts: Ints
    entries: Ints
    counts: Floats


@inline
def nodes_of(raters: Raters, row: int) -> int:
    """How many of the row's logits depend on a site."""
    kind = raters.rows.table[row, OUTCOME]
    return 2 if kind == CELL else 1 if kind else raters.structure.nodes


@outer
def _gather_cells(design: Design, numbers: Ints) -> Cells:
    given, times, firsts, most = design.given, design.counts, design.starts, design.starts[-1] - design.starts[0]
    starts, entries, counts = integers(len(numbers) + 1), np.empty(most, np.int64), np.empty(most)
    alone = not len(design.shifts)  # Each cell is then a unit, and so a pattern, of its own.
    places, k = integers(most if alone else len(design.patterns)), 0
    for i in range(len(numbers)):
        for cell in range(number_at(firsts, numbers[i]), number_at(firsts, numbers[i] + 1)):
            pattern = cell - firsts[0] if alone else number_at(given, cell)
            entries[np.uint64(k)], counts[np.uint64(k)] = pattern, number_at(times, cell)
            places[np.uint64(pattern)] += 1
            k += 1
        starts[i + 1] = k
    size, seen = min(len(places), k), 0
    patterns, usage = integers(size * PATTERN_COLUMNS).reshape(size, PATTERN_COLUMNS), integers(size)
    for pattern in range(len(places)):
        if places[pattern]:
            source = design.patterns[given[firsts[0] + pattern] if alone else pattern]
            for column in range(PATTERN_COLUMNS):
                patterns[seen, column] = source[column]
            patterns[seen, UNIT] = firsts[0] + pattern if alone else source[UNIT]
            usage[seen], places[pattern] = places[pattern], seen
            seen += 1
    for cell in range(k if seen < len(places) else 0):
        entries[cell] = number_at(places, entries[cell])
    return shared(Cells(starts, entries[:k], counts[:k], patterns[:seen], usage))


@inline
def _site_of(rows: Rows, row: int) -> int:
    return number_at(rows.logits.site, number_at(rows.table, row * ROW_COLUMNS + LOGIT))


@outer
def _sort_by_site(rows: Rows, sites: int) -> Ints:
    """Put the rows in order of site, and otherwise as they were. Returns where each site's begin."""
    count, edges, unsorted = rows.used[ROWS], integers(sites + 2), rows.table.copy()
    for row in range(count):
        edges[_site_of(rows, row) + 2] += 1
    for site in range(sites):
        edges[site + 2] += edges[site + 1]
    places = integers(count)
    for row in range(count):
        site = rows.logits.site[unsorted[row, LOGIT]]
        places[row] = edges[site + 1]
        edges[site + 1] += 1
        for column in range(ROW_COLUMNS):
            rows.table[places[row], column] = unsorted[row, column]
    for link in range(len(rows.links)):
        rows.links[link] = places[rows.links[link]]
    return edges[:-1]


@outer
def _list_entries(cells: Cells, rows: Rows, edges: Ints) -> tuple[Ints, Ints, Floats]:
    """Each rater's patterns as rows, by site, with those that recur merged.

    Steps are usually a few rows that recur in every pattern. They come last in each, and are tallied in lanes.
    """
    raters, sites, width = len(cells.starts) - 1, len(edges) - 1, rows.layout.width
    links, times = rows.links, rows.times
    tallied = width >= 0 and edges[width + 1] - edges[width] <= WIDTH
    starts, ends, link_sites = integers(sites * (raters + 1)), integers(sites + 1), integers(len(links))
    firsts, lasts, tallies = rows.starts, rows.starts[1:].copy(), zero_lanes(tallied * len(cells.patterns) + 1)
    for pattern in range(len(cells.patterns)):
        for link in range(firsts[pattern], firsts[pattern + 1]):
            link_sites[link] = _site_of(rows, links[link])
            ends[link_sites[link] + 1] += cells.usage[pattern]
            if tallied and link_sites[link] == width:
                tallies[pattern + 1, links[link] - edges[width]] = times[link]
                lasts[pattern] = min(lasts[pattern], link)
    for site in range(sites):
        ends[site + 1] += ends[site]
        starts[site * (raters + 1)] = ends[site]
    entries, counts = np.empty(ends[sites], np.int64), np.empty(ends[sites])
    owners, latest = integers(rows.used[ROWS]), integers(rows.used[ROWS])  # The last to give each row, and where.
    patterns, repeats = cells.entries, cells.counts
    for i in range(1, raters + 1):
        tally = fill(0.0)
        for cell in range(cells.starts[i - 1], cells.starts[i]):
            pattern = number_at(patterns, cell)
            tally += number_at(repeats, cell) * load(tallies, tallied * (pattern + 1))
            for link in range(number_at(firsts, pattern), number_at(lasts, pattern)):
                row, count = np.uint64(number_at(links, link)), number_at(repeats, cell) * number_at(times, link)
                if owners[row] == i:
                    counts[np.uint64(latest[row])] += count
                else:
                    own = np.uint64(number_at(link_sites, link))
                    k = ends[own]
                    ends[own], owners[row], latest[row] = k + 1, i, k
                    entries[np.uint64(k)], counts[np.uint64(k)] = row, count
        store(tallies, 0, tally)
        for lane in range(WIDTH * tallied):
            if tallies[0, lane]:
                entries[ends[width]], counts[ends[width]] = edges[width] + lane, tallies[0, lane]
                ends[width] += 1
        for each in range(sites):
            starts[each * (raters + 1) + i] = ends[each]
    return starts, entries, counts


@outer
def _own_covariates(design: Design, numbers: Ints) -> Floats:
    given, shifts, columns = design.covariates, design.shifts, design.shifts.shape[1]
    covariates = floats(len(numbers) * columns).reshape(len(numbers), columns)
    for i in range(len(numbers) if len(shifts) else 0):
        cell = number_at(design.starts, numbers[i])
        unit = number_at(design.patterns, number_at(design.given, cell) * PATTERN_COLUMNS + UNIT)
        for k in range(columns):
            covariates[i, k] = number_at(given, cell * columns + k) - number_at(shifts, unit * columns + k)
    return covariates


@inline
def _each_is_a_row(rows: Rows) -> bool:
    """Whether every pattern is, just once, the row that has its own number."""
    plain = rows.used[LINKS] == len(rows.starts) - 1
    for p in range(rows.used[LINKS] if plain else 0):
        plain &= rows.starts[p] == p and rows.links[p] == p and rows.times[p] == 1
    return plain


@outer
def _gather_once(problem: Problem, slot: Ints, point: Floats, trees: bool) -> Raters:
    """All that does not depend on the parameters."""
    if len(slot) and slot[0, 0]:
        return kept(slot)
    design, structure = problem.design, shared(copy_of(problem.structure))
    numbers, weights, size = integers(len(design.weights)), floats(len(design.weights)), 0
    for rater in range(len(numbers)):
        numbers[np.uint64(size)], weights[np.uint64(size)] = rater, design.weights[rater]
        size += design.weights[rater] > 0
    cells, sites = _gather_cells(design, numbers[:size]), len(structure.layout.betas)
    rows = allocate_rows(structure, cells.patterns, design.shifts if len(design.shifts) else design.covariates, trees)
    list_rows(structure, point, cells.patterns, trees, rows)
    edges = _sort_by_site(rows, sites)
    starts, entries, counts = cells.starts, cells.entries, cells.counts
    if sites > 1 or not _each_is_a_row(rows):
        starts, entries, counts = _list_entries(cells, rows, edges)
    raters = shared(Raters(
        structure, rows, cells, edges, numbers[:size], weights[:size], _own_covariates(design, numbers[:size]),
        floats(sites * size).reshape(sites, size), starts.reshape(sites, size + 1), entries, counts,
    ))  # fmt: skip
    if len(slot):
        keep(slot, raters)
    return raters


@inner
def _locate(raters: Raters) -> None:
    covariates, layout, columns = raters.covariates, raters.structure.layout, raters.covariates.shape[1]
    for site in range(len(raters.locations)):
        (first, last), own = columns_of(layout, site, columns), raters.locations[site]
        for i in range(len(own)):
            own[i] = 0.0
        for column in range(first, last):
            coefficient = raters.rows.point[layout.betas[site] + column - first]
            for i in range(len(own)):
                own[i] += coefficient * number_at(covariates, i * columns + column)


@outer
def gather(problem: Problem, point: Floats, trees: bool) -> Raters:
    """The raters at that point. Within a search, only their logits and locations are worked out anew."""
    slot = problem.kept[: 0 if has_unusual_rows(problem.structure, point) else 1]
    known = len(slot) > 0 and slot[0, 0] != 0
    raters = _gather_once(problem, slot, point, trees)
    if known:
        list_rows(raters.structure, point, raters.cells.patterns, trees, raters.rows)
    _locate(raters)
    return raters
