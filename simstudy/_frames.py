"""The slow path: a formula with transformations, evaluated on one simulated data set."""

import numpy as np

from fastfuzzy._data.columns import MissingCodes
from fastfuzzy._data.covariates import build_encoder, read_variables
from fastfuzzy._data.formula import parse_formula
from fastfuzzy._sample import Sample
from fastfuzzy._simulation import as_frame
from fastfuzzy.kernels.records import Floats


def encode(formula: str, sample: Sample, names: tuple[str, ...]) -> tuple[tuple[str, ...], Floats]:
    """The design matrix and its columns' names."""
    parsed, data = parse_formula(formula), as_frame(sample, names)
    variables = read_variables(data, parsed, MissingCodes(None, data))
    encoder, matrix = build_encoder(parsed, variables, data, np.ones(len(data), dtype=bool), len(sample.weights))
    return encoder.names, matrix
