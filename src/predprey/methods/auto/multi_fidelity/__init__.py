"""Multi-fidelity search: the portfolio chooses the real model's designs, on a surrogate that cheaper models teach."""
