"""Samejima's graded response model, in which a category is one cell of a cumulative logit."""
