"""Goodness of fit: the data beside refitted draws from their own fit."""
