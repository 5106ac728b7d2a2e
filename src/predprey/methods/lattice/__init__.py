"""The parts that the lattice methods share."""
