"""Differential item functioning: items that work differently in different groups."""
