"""The model's terms: parameters, samples, draws, and what a family must know."""
