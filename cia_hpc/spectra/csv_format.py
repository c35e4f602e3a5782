"""The CSV result file: the columns, with the summary and provenance in comments."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_version, warn
from ..io.tables import read_table
from .spectrum import PER_AMAGAT_SQUARED, Spectrum, summary_as_json, summary_from_json

FORMAT_VERSION = 1
_COLUMNS = ("wavenumber", "temperature", "alpha", "alpha_error")
_DETAILS = "# details: "


def one_line(content: Any) -> str:
    """JSON in which users' text can start neither a row nor a spreadsheet cell."""

    def escape(string: re.Match[str]) -> str:
        return string[0].replace(",", "\\u002c").replace(";", "\\u003b")

    return re.sub(r'"(?:[^"\\]|\\.)*"', escape, json.dumps(content))


def encode(spectra: Sequence[Spectrum]) -> bytes:
    first = spectra[0]
    lines = [
        f"# cia-hpc spectrum (format_version {FORMAT_VERSION})",
        f"# wavenumber (cm^-1) temperature (K) alpha ({first.alpha_unit})",
    ]
    for spectrum in spectra:
        details = {
            "temperature": spectrum.temperature,
            "summary": summary_as_json(spectrum.summary),
            "provenance": spectrum.provenance,
        }
        lines.append(_DETAILS + one_line(details))
    lines.append(",".join([*_COLUMNS, *first.parts]))
    for spectrum in spectra:
        columns = np.broadcast_arrays(
            *(getattr(spectrum, name) for name in _COLUMNS), *spectrum.parts.values()
        )
        lines += [",".join(map(repr, row)) for row in np.column_stack(columns).tolist()]
    return "".join(line + "\n" for line in lines).encode()


def decode(path: Path) -> list[Spectrum]:
    table = read_table(path)
    comments = "\n".join(line for line in table.comments if _DETAILS not in line)
    if version := re.search(r"format_version (\d+)", comments):
        check_version(path, int(version[1]), FORMAT_VERSION)
    unit = re.search(r"alpha \((cm\^-1[^)\n]*)\)", comments, re.IGNORECASE)
    wavenumber, temperature, alpha = table.columns(_COLUMNS[:3])
    (error,) = table.columns(_COLUMNS[3:], missing=True)
    parts = {
        name: table.columns([name])[0]
        for name in (name.lower() for name in table.names)
        if re.fullmatch(r"\w+_(free|bound|body)|scattering|bound", name)
    }
    details = _details(path, table.comments)
    spectra = []
    for value in dict.fromkeys(temperature.tolist()):
        rows = np.flatnonzero(temperature == value)
        rows = rows[np.argsort(wavenumber[rows], kind="stable")]
        if len(rows) < 2 or not np.diff(wavenumber[rows]).all():
            raise InputError(
                f"{path} has one row only, or a wavenumber twice, at {value:g} K. Keep one row "
                "for each wavenumber and temperature."
            )
        spectra.append(
            Spectrum(
                wavenumber=wavenumber[rows],
                temperature=value,
                alpha=alpha[rows],
                alpha_error=error[rows],
                alpha_unit=unit[1].lower() if unit else PER_AMAGAT_SQUARED,
                parts={name: column[rows] for name, column in parts.items()},
                **details.get(value, {}),
            )
        )
    return spectra


def _details(path: Path, comments: Sequence[str]) -> dict[float, dict[str, Any]]:
    details = {}
    for comment in comments:
        if _DETAILS not in comment:
            continue
        try:
            content = json.loads(comment.removeprefix(_DETAILS))
            details[float(content["temperature"])] = {
                "summary": summary_from_json(content["summary"]),
                "provenance": dict(content["provenance"]),
            }
        except (ValueError, LookupError, TypeError, AttributeError):
            warn(
                f"The summary in the comments of {path} was altered, so only its columns are read."
            )
    return details
