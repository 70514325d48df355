"""The dissertation's experiments, rerun from a seed."""
