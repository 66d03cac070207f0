"""All that `simstudy` uses beyond the public names. Each is imported on first use, so a driver never loads Numba."""

# ruff: noqa: F401
from typing import TYPE_CHECKING

from ._support.lazy import lazy_names

if TYPE_CHECKING:
    from ._cli.arguments import words
    from ._cli.options import Jobs, Json, Out
    from ._data.files.text import decode
    from ._data.formula import parse_formula
    from ._data.frames import as_frame
    from ._data.simulated import encode
    from ._estimation.accuracy import measured_error
    from ._estimation.fit import Fit, fit_sample
    from ._estimation.observed import observe
    from ._inference.intervals import BOOTSTRAP_KINDS, BOOTSTRAP_METHODS, bootstrap_moments
    from ._inference.running import run_bootstrap
    from ._support import checks, limits, shell
    from ._support.arrays import Floats
    from ._support.canvas import COLOURS, label, panels, render, save
    from ._support.checks import choice
    from ._support.errors import warn
    from ._support.export import cells_of, csv_text, json_text, latex_text, markdown_text
    from ._support.files import read_bytes, write_atomically
    from ._support.progress import reporting
    from ._support.shell import emit, tell
    from ._support.text import frame_lines
    from ._support.workers import check_jobs, local_workers, one_native_thread
    from ._terms.generator import Generator, make_generator
    from ._terms.parameters import Parameters
    from ._terms.sample import Sample
    from ._terms.specification import L1_BOUND, SIGMA_MAX, Optimiser, Specification, specify
    from ._terms.spreads import range_of
    from ._terms.trees import make_tree
    from ._terms.truth import Truth

_HOMES = {
    "words": "_cli.arguments",
    "Jobs": "_cli.options",
    "Json": "_cli.options",
    "Out": "_cli.options",
    "decode": "_data.files.text",
    "parse_formula": "_data.formula",
    "as_frame": "_data.frames",
    "encode": "_data.simulated",
    "measured_error": "_estimation.accuracy",
    "Fit": "_estimation.fit",
    "fit_sample": "_estimation.fit",
    "observe": "_estimation.observed",
    "BOOTSTRAP_KINDS": "_inference.intervals",
    "BOOTSTRAP_METHODS": "_inference.intervals",
    "bootstrap_moments": "_inference.intervals",
    "run_bootstrap": "_inference.running",
    "Floats": "_support.arrays",
    "COLOURS": "_support.canvas",
    "label": "_support.canvas",
    "panels": "_support.canvas",
    "render": "_support.canvas",
    "save": "_support.canvas",
    "checks": "_support.checks",
    "choice": "_support.checks",
    "warn": "_support.errors",
    "cells_of": "_support.export",
    "csv_text": "_support.export",
    "json_text": "_support.export",
    "latex_text": "_support.export",
    "markdown_text": "_support.export",
    "read_bytes": "_support.files",
    "write_atomically": "_support.files",
    "limits": "_support.limits",
    "reporting": "_support.progress",
    "emit": "_support.shell",
    "shell": "_support.shell",
    "tell": "_support.shell",
    "frame_lines": "_support.text",
    "check_jobs": "_support.workers",
    "local_workers": "_support.workers",
    "one_native_thread": "_support.workers",
    "Generator": "_terms.generator",
    "make_generator": "_terms.generator",
    "Parameters": "_terms.parameters",
    "Sample": "_terms.sample",
    "L1_BOUND": "_terms.specification",
    "Optimiser": "_terms.specification",
    "SIGMA_MAX": "_terms.specification",
    "Specification": "_terms.specification",
    "specify": "_terms.specification",
    "range_of": "_terms.spreads",
    "make_tree": "_terms.trees",
    "Truth": "_terms.truth",
}

__getattr__ = lazy_names(__name__, _HOMES)
