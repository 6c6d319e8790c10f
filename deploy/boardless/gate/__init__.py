"""The gate: absolute budgets, and growth against a committed baseline."""
