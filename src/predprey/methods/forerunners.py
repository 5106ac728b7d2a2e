"""The public home of the forerunners' settings."""

from predprey.methods.published.forerunners import Deb, Laumanns, Li

__all__ = ["Deb", "Laumanns", "Li"]
