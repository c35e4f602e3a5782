"""Masses of the species that need none in a model file."""

from ..units import DALTON

# Standard atomic weights (IUPAC).
_WEIGHTS = {"He": 4.002602, "Ne": 20.1797, "Ar": 39.948, "Kr": 83.798, "Xe": 131.293}
MASSES = {symbol: weight * DALTON for symbol, weight in _WEIGHTS.items()}
