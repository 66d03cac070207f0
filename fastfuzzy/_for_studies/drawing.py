"""Describing a model and drawing a sample. A study's driver imports this, so it must not load Numba."""

from fastfuzzy._data.files.text import decode
from fastfuzzy._families.choice import family_type, make_generator, simulated_model, specify
from fastfuzzy._inference.intervals import BOOTSTRAP_KINDS, BOOTSTRAP_METHODS
from fastfuzzy._model.directions import signs_to_fixed
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.generator import Drawn, Generator
from fastfuzzy._model.labels import label_of
from fastfuzzy._model.options import ModelOptions, SimulationOptions
from fastfuzzy._model.parameters import Parameters, positions
from fastfuzzy._model.populations import Random, Resampled
from fastfuzzy._model.sample import Sample, check_simulation_size
from fastfuzzy._model.specification import Optimiser, Specification
