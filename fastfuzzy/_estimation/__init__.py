"""Fitting, on arrays alone. Nothing here imports pandas or warns; studies and bootstraps call it in their hot loops."""
