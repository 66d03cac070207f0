"""Functions of a `Fit`, the frozen record of one fit."""
