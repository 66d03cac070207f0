"""Marks on a continuous scale. docs/sliders.md describes the model."""
