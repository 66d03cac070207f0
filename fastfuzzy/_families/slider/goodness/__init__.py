"""A slider's measures of fit."""
