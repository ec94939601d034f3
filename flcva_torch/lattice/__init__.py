"""The alternatives that a search found, and how likely each is."""

from .calibration import Calibration
from .formats import Arc
from .keywords import Match
from .lattice import Lattice

__all__ = ["Arc", "Calibration", "Lattice", "Match"]
