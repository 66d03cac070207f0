"""Fitting a sample. This loads Numba."""

from fastfuzzy._estimation.accuracy import measured_error
from fastfuzzy._estimation.fit import Fit, fit_sample
from fastfuzzy._estimation.sample_likelihood import observe
from fastfuzzy._inference.assumptions.verdict import unchecked
from fastfuzzy._inference.robust import RobustFit, choose_errors, with_errors
from fastfuzzy._kernels.vectors.jit import Clock
