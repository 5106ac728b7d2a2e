"""The default method for one objective."""

from predprey.methods.auto.director import Optimum

__all__ = ["Optimum"]
