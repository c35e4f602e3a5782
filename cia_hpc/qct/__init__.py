"""Quasiclassical trajectories for dissociation and exchange rates; see docs/qct.md."""

from .diatomics import Diatomic, Levels
from .fitting import fit
from .points import Points
from .results import Rates, load
from .surfaces import Surface
from .trajectories import rates

__all__ = ["Diatomic", "Levels", "Points", "Rates", "Surface", "fit", "load", "rates"]
