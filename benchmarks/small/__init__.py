"""The benchmark for budgets of 30 to 1,500 evaluations. docs/small-budgets.md describes it."""
