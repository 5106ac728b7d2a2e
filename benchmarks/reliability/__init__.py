"""The benchmark of reliability-based and robust design."""
