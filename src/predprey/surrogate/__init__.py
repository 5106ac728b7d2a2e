"""Models of outputs, from the designs that have been evaluated."""
