"""The pounce: sequential quadratic programming from one design, with slopes by finite differences."""

from predprey.methods.auto.hunts.pounce.descent import Pounce
from predprey.methods.auto.hunts.pounce.probes import Terrain

__all__ = ["Pounce", "Terrain"]
