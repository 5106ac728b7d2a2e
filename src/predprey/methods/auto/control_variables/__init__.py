"""Searches in which the model has further inputs than those that are chosen: given ones, and ones that scatter."""
