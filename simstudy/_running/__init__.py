"""Doing the fits that a folder lacks."""
