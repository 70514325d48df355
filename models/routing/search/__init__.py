"""The dynamic programs, computed only where the trip can use them."""
