"""Routes that adapt to traffic at no more than k roads."""

from .network import Network

__all__ = ["Network"]
