"""Measures of fit for categories: patterns, items, pairs of items, widths, and the cores alone."""
