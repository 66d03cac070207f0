"""Bootstraps: drawing replicates, refitting them, and keeping them."""
