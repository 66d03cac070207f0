"""Turning a fit to agree with the truth. This loads Numba."""

from fastfuzzy._estimation.turning import pointing
