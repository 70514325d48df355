"""K-means and orthogonal nonnegative matrix factorisation, with lower bounds."""

from .data import PointSet
from .results import Clustering

__all__ = ["Clustering", "PointSet"]
