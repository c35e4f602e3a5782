"""Collision-induced absorption spectra.

The names listed here are the public interface; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import VERSION

if TYPE_CHECKING:
    from .analysis.spectrum import analyze
    from .binary.classical import binary_spectrum
    from .binary.gas_properties import properties
    from .binary.levels import dimer_levels
    from .binary.quantum import quantum_spectrum
    from .conversion import convert
    from .errors import CiaError, CiaWarning, InputError
    from .expansions import fit_expansion
    from .infrared.spectrum import InfraredSpectrum
    from .inspection import info
    from .io.model_files import builtin_models, load_model
    from .md.spectrum import run
    from .models.model import Model
    from .models.molecules import MolecularModel
    from .parallel import is_root
    from .spectra.files import load
    from .spectra.merging import merge
    from .spectra.plots import plot
    from .spectra.spectrum import Spectrum, SpectrumTable
    from .spectra.statistics import Estimate
    from .spectra.sum_rules import moments

__version__ = VERSION

# Imported on first use, so that the command line starts without NumPy and SciPy.
_HOMES = {
    "CiaError": "errors",
    "CiaWarning": "errors",
    "Estimate": "spectra.statistics",
    "InfraredSpectrum": "infrared.spectrum",
    "InputError": "errors",
    "Model": "models.model",
    "MolecularModel": "models.molecules",
    "Spectrum": "spectra.spectrum",
    "SpectrumTable": "spectra.spectrum",
    "analyze": "analysis.spectrum",
    "binary_spectrum": "binary.classical",
    "builtin_models": "io.model_files",
    "convert": "conversion",
    "dimer_levels": "binary.levels",
    "fit_expansion": "expansions",
    "info": "inspection",
    "is_root": "parallel",
    "load": "spectra.files",
    "load_model": "io.model_files",
    "merge": "spectra.merging",
    "moments": "spectra.sum_rules",
    "plot": "spectra.plots",
    "properties": "binary.gas_properties",
    "quantum_spectrum": "binary.quantum",
    "run": "md.spectrum",
}
_PACKAGES = ("langevin", "qct")

__all__ = [
    "CiaError",
    "CiaWarning",
    "Estimate",
    "InfraredSpectrum",
    "InputError",
    "Model",
    "MolecularModel",
    "Spectrum",
    "SpectrumTable",
    "analyze",
    "binary_spectrum",
    "builtin_models",
    "convert",
    "dimer_levels",
    "fit_expansion",
    "info",
    "is_root",
    "load",
    "load_model",
    "merge",
    "moments",
    "plot",
    "properties",
    "quantum_spectrum",
    "run",
]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]
