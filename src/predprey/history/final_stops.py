"""The reasons to stop after which more budget goes unspent. A store keeps only their words."""

ALL_TRIED = "possible designs were tried"  # after their number
NONE_LEFT = "no untried design is left within the constraints"
SETTLED = "the reliability is settled, and the surrogate shows no better design"


def is_final(stop: str) -> bool:
    return any(words in stop for words in (ALL_TRIED, NONE_LEFT, SETTLED))
