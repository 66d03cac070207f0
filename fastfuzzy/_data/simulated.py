"""Simulated samples as tables, and a formula's columns for them."""

import numpy as np

from fastfuzzy._support.arrays import Floats
from fastfuzzy._terms.sample import Sample

from .columns import MissingCodes
from .covariates import read_variables
from .design import build_encoder
from .formula import parse_formula
from .frames import as_frame


def encode(formula: str, sample: Sample, names: tuple[str, ...]) -> tuple[tuple[str, ...], Floats]:
    """The design matrix and its columns' names."""
    parsed, data = parse_formula(formula), as_frame(sample, names)
    variables = read_variables(data, parsed, MissingCodes(None, data))
    encoder, matrix = build_encoder(parsed, variables, data, np.ones(len(data), dtype=bool), len(sample.weights))
    return encoder.names, matrix
