"""The published methods. Each reads beside its paper."""
