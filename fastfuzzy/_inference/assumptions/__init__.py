"""Checks of the assumptions on which the effects of covariates rest. None needs a refit."""
