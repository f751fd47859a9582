"""One module for each area. Each has `SCENARIOS`, by name, and `targets`, which reads their figures."""
