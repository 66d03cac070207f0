"""A formula's columns for simulated data."""

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Floats

from .columns import MissingCodes
from .covariates import read_variables
from .design import build_encoder
from .formula import parse_formula


def encode(formula: str, data: pd.DataFrame, raters: int) -> tuple[tuple[str, ...], Floats]:
    """The design matrix and its columns' names. The rows come rater by rater, with as many for each."""
    rater = np.arange(len(data)) * raters // len(data)
    parsed = parse_formula(formula)
    variables = read_variables(data, parsed, MissingCodes(None, data))
    encoder, matrix = build_encoder(parsed, variables, data, np.ones(len(data), dtype=bool), rater)
    return encoder.names, matrix
