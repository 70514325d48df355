"""Orthogonal nonnegative matrix factorisation: X, with a point in each column, is close to H U'."""
