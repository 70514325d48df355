"""Answers as text, JSON, tables and figures."""
