"""The names and signs of a problem's objectives and constraints."""

from collections.abc import Mapping
from dataclasses import dataclass

Tolerance = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Labels:
    """A name for each column of an evaluation. The two sides of a two-sided limit share one name."""

    objectives: tuple[str, ...]
    signs: tuple[float, ...]  # -1 where the user maximises: the user's value is the sign times ours
    ineq: tuple[str, ...] = ()
    eq: tuple[str, ...] = ()

    @classmethod
    def numbered(cls, objectives: int, ineq: int, eq: int) -> "Labels":
        """The names of a plain function's values: f (or f1, f2, ...), g1, g2, ... and h1, h2, ..."""

        def names(letter: str, count: int) -> tuple[str, ...]:
            return tuple(f"{letter}{index + 1}" for index in range(count))

        named = ("f",) if objectives == 1 else names("f", objectives)
        return cls(named, (1.0,) * objectives, names("g", ineq), names("h", eq))

    @property
    def counts(self) -> tuple[int, int, int]:
        return len(self.objectives), len(self.ineq), len(self.eq)
