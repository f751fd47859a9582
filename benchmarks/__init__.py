"""The benchmark: `python -m benchmarks`. See docs/performance.md."""
