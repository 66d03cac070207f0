"""Measuring a fit: its tests, intervals and scores. This loads Numba."""

from fastfuzzy._inference.intervals import bootstrap_moments
from fastfuzzy._inference.resampling.resampler import Resampler
from fastfuzzy._inference.scores.locations import rater_means
from fastfuzzy._inference.scores.raters import posteriors
from fastfuzzy._inference.tests.comparison import likelihood_ratio, nested
from fastfuzzy._inference.tests.profile import profile_intervals
from fastfuzzy._inference.tests.wald import tidy_columns
