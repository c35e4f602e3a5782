"""Saving and loading spectra; the extension chooses the format that is written."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io.netcdf import MAGIC, opened
from ..io.output import check_writable, replacing
from ..io.text import FilePath
from ..io.trajectories.streams import beginning
from ..io.trajectories.trajectory import detect_format
from . import csv_format, hitran_format, netcdf_format
from .spectrum import Spectrum, SpectrumTable, one_or_table

PICTURES = (".png", ".pdf", ".svg")
_ENCODERS = {".nc": netcdf_format.encode, ".csv": csv_format.encode, ".cia": hitran_format.encode}
#: How the results that are not spectra mark their files.
RATES_TITLE, SERIES_MARK = "cia-hpc rates", "# cia-hpc series: "


def check_output(path: FilePath, known: Sequence[str] = (*_ENCODERS, *PICTURES)) -> None:
    """Refuse an output before the long work, not after it."""
    if Path(path).suffix.lower() not in known:
        raise InputError(f"Cannot tell the format of {path}. End its name with {', '.join(known)}.")
    check_writable(Path(path))


def save(spectra: Sequence[Spectrum], path: FilePath) -> None:
    check_output(path)
    suffix = Path(path).suffix.lower()
    if suffix in PICTURES:
        from .plots import plot

        plot(*spectra, output=path)
        return
    first = spectra[0]
    # Each block of a .cia file has its own grid.
    for other in spectra[1:] if suffix != ".cia" else ():
        same = (other.alpha_unit, list(other.parts)) == (first.alpha_unit, list(first.parts))
        if not same or not np.array_equal(other.wavenumber, first.wavenumber):
            raise InputError(
                "Spectra in one file must share their wavenumbers, unit and parts. Save them "
                "apart, or as .cia."
            )
    content = _ENCODERS[suffix](spectra)
    with replacing(Path(path)) as scratch:
        scratch.write_bytes(content)


def load(path: FilePath) -> Spectrum | SpectrumTable:
    """Read a saved result: a `Spectrum`, or a `SpectrumTable` if it has several temperatures."""
    path = Path(path)
    if package := other_package(path):
        raise InputError(
            f"{path} is a result of {package}, not a spectrum. Use `cia-hpc info`, or "
            f"cia_hpc.{package}.load in Python, whose result has plot and save."
        )
    start = beginning(path)
    if start.startswith(MAGIC):
        return one_or_table(netcdf_format.decode(path))
    return one_or_table(
        (hitran_format if hitran_format.is_hitran(start) else csv_format).decode(path)
    )


def other_package(path: Path) -> str | None:
    """The subpackage that saved this result, if it is no spectrum."""
    if (start := beginning(path)).startswith(MAGIC):
        with opened(path) as file:
            return "qct" if getattr(file, "title", "") == RATES_TITLE else None
    return "langevin" if SERIES_MARK.encode() in start[:40] else None


def is_result(path: Path) -> bool:
    """Whether the file looks like a saved spectrum, and not like a simulation's output."""
    match detect_format(path):
        case "netcdf":
            with opened(path) as file:
                return "wavenumber" in file.variables
        case None:
            start = beginning(path, 1 << 20)
            return hitran_format.is_hitran(start[:4096]) or b"wavenumber" in start.lower()
    return False
