"""Joining thresholds and tolls for an observable queue with known, random or uncertain rates."""

from .data import Queue

__all__ = ["Queue"]
