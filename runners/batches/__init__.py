"""Many solves at once: in parallel, with progress, and resumable."""
