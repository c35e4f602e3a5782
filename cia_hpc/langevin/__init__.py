"""Generalized Langevin dynamics with autoregressive friction; see docs/langevin.md.

Arguments are quantities with units. Results are in angstrom, ps and u, and energies in cm^-1.
"""

from .bonds import Bond
from .correlation import force_correlation, memory_kernel
from .ensembles import free_atom, relax
from .friction import Friction, fit
from .liquid import Liquid, Solution
from .series import Series, load

__all__ = [
    "Bond",
    "Friction",
    "Liquid",
    "Series",
    "Solution",
    "fit",
    "force_correlation",
    "free_atom",
    "load",
    "memory_kernel",
    "relax",
]
