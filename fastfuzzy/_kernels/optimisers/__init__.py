"""BFGS, the augmented Lagrangian, and whole fits made of them."""
