"""Numbers drawn from a history."""
