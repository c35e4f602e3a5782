"""A function of time with its errors, and its files."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, check_version
from ..io.output import replacing
from ..io.tables import parse_table
from ..io.text import FilePath, read_text
from ..spectra.csv_format import one_line
from ..spectra.files import PICTURES, SERIES_MARK, check_output
from ..spectra.plots import literal, new_figure, save_figure
from ..spectra.spectrum import summary_as_json, summary_from_json
from ..spectra.statistics import Estimate, Samples
from ..units import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 1
SUFFIXES = (".csv", *PICTURES)
TOTAL, RANDOM, ENERGY = "total acceleration", "random acceleration", "vibrational energy"
MAX_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class Series:
    """An acceleration's correlation per component, or a mean energy, against `time` in ps."""

    quantity: str
    time: Floats = field(repr=False)
    values: Floats = field(repr=False)
    #: Standard errors; NaN where there are none.
    error: Floats = field(repr=False)
    summary: Mapping[str, Estimate]
    provenance: Mapping[str, Any] = field(repr=False)
    #: The rows that `values` averages, for resampling. They are not saved.
    _runs: Floats | None = field(default=None, repr=False)

    @property
    def unit(self) -> str:
        return "cm^-1" if self.quantity == ENERGY else "angstrom^2/ps^4"

    def plot(self, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
        ax = ax or new_figure((7, 4.5), shown=True).add_subplot()
        (line,) = ax.plot(self.time, self.values, label=label and literal(label))
        band = (self.values - self.error, self.values + self.error)
        ax.fill_between(self.time, *band, color=line.get_color(), alpha=0.3, linewidth=0)
        name = self.quantity + " correlation" * (self.quantity != ENERGY)
        ax.set(xlabel="time (ps)", ylabel=literal(f"{name} ({self.unit})"))
        return ax

    def save(self, path: FilePath) -> None:
        """As .csv, or as a picture."""
        check_output(path, SUFFIXES)
        if Path(path).suffix.lower() in PICTURES:
            save_figure(self.plot(new_figure((7, 4.5), shown=False).add_subplot()), path)
            return
        details = {
            "format_version": FORMAT_VERSION,
            "quantity": self.quantity,
            "unit": self.unit,
            "summary": summary_as_json(self.summary),
            "provenance": self.provenance,
        }
        rows = np.column_stack([self.time.round(12), self.values, self.error]).tolist()
        lines = [SERIES_MARK + one_line(details), "time_ps,value,error"]
        lines += [",".join(map(repr, row)) for row in rows]
        with replacing(Path(path)) as scratch:
            scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def load(path: FilePath) -> Series:
    """Read a series that `Series.save` wrote."""
    path = Path(path)
    text = read_text(path)
    try:
        details = json.loads(text.split("\n")[0].rstrip(",; \t").removeprefix(SERIES_MARK))
        check_version(path, details["format_version"], FORMAT_VERSION)
        summary = summary_from_json(details["summary"])
        quantity, origin = details["quantity"], details["provenance"]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} does not begin with the line that a saved series has. Use the file as it was "
            "written; `fit` also takes plain numbers."
        ) from None
    table = parse_table(path, text)
    time, values = table.columns(["time_ps", "value"])
    return Series(
        quantity, time, values, table.columns(["error"], missing=True)[0], summary, origin
    )


def over_runs(values: Floats) -> tuple[Floats, Floats]:
    """Mean and standard error over the first axis."""
    return Samples(np.ones(len(values)), {}).average(values)


def estimate(values: Floats, unit: str) -> Estimate:
    return Samples(np.ones(len(values)), {}).estimate(values, unit)
