"""What `python -m benchmarks` can measure. Each section prints its own tables."""
