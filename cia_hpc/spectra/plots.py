"""Pictures of spectra."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..io.output import replacing
from ..io.tables import read_table
from ..io.text import FilePath
from ..io.trajectories.streams import beginning
from ..io.trajectories.trajectory import detect_format
from ..units import Floats
from .files import PICTURES, check_output, load, other_package
from .hitran_format import is_hitran
from .spectrum import PER_AMAGAT_SQUARED, Spectrum, SpectrumTable, spectra_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(
    *sources: Spectrum | SpectrumTable | FilePath,
    output: FilePath | None = None,
    ax: "Axes | None" = None,
    log: bool = False,
    diagnostics: bool = False,
) -> "Axes":
    """Overlay results, their files and measurements, with one standard error shaded.

    A measurement is a text file of wavenumber, alpha and perhaps its error. A spectrum is dotted
    where it is no longer trusted, and a lone one shows its parts. `diagnostics` adds a panel for
    each. With `output` the picture is saved. Returns the axes of the absorption.
    """
    if output is not None:
        check_output(output, PICTURES)
    labelled: list[tuple[str, Spectrum]] = []
    measured: list[tuple[str, list[Floats]]] = []
    for source in sources:
        if isinstance(source, Spectrum | SpectrumTable):
            labelled += [(_label(spectrum), spectrum) for spectrum in spectra_in(source)]
        elif columns := _measurement(Path(source)):
            measured.append((Path(source).name, columns))
        else:
            name = Path(source).name
            labelled += [(f"{name}: {_label(each)}", each) for each in spectra_in(load(source))]
    if not sources:
        raise InputError("There is nothing to plot. Give a result or a file.")
    units = {spectrum.alpha_unit for _, spectrum in labelled}
    if len(units) > 1:
        raise InputError(f"A plot takes spectra in one unit, not {sorted(units)}. Plot them apart.")
    if diagnostics:
        ax = _add_diagnostics(labelled, ax, shown=output is None)
    elif ax is None:
        ax = new_figure((7, 4.5), shown=output is None).add_subplot()
    peaks = [_draw(ax, spectrum, label) for label, spectrum in labelled]
    lowest = 0.0
    if len(labelled) == 1:
        for name, values in labelled[0][1].parts.items():
            ax.plot(
                labelled[0][1].wavenumber, values, "--", linewidth=0.9, label=name.replace("_", "-")
            )
            lowest = min(lowest, float(values[: len(values) // 2].min()))
            peaks.append(min(float(values.max()), 3 * peaks[0]))
    for name, (x, alpha, *error) in measured:
        ax.errorbar(
            x, alpha, abs(error[0]) if error else None, fmt=".", markersize=4, label=literal(name)
        )
        peaks.append(float(alpha.max()))
    peak = max(peaks)
    ax.set_xlabel("wavenumber (cm$^{-1}$)")
    ax.set_ylabel(
        f"absorption coefficient ({typeset(units.pop() if units else PER_AMAGAT_SQUARED)})"
    )
    ax.set_xlim(left=0)
    if log:
        ax.set_yscale("log")
    if peak > 0:
        ax.set_ylim((1e-4 * peak, 2 * peak) if log else (max(1.2 * lowest, -peak), 1.08 * peak))
    ax.legend(frameon=False, fontsize="small", ncols=1 + len(labelled) // 14)
    if output is not None:
        save_figure(ax, output)
    return ax


def _measurement(path: Path) -> list[Floats] | None:
    if detect_format(path) == "netcdf" or is_hitran(beginning(path)) or other_package(path):
        return None
    table = read_table(path)
    return (
        table.columns(range(1, table.width + 1))
        if table.width <= 3 and not table.has("temperature")
        else None
    )


def _add_diagnostics(
    labelled: list[tuple[str, Spectrum]], ax: "Axes | None", *, shown: bool
) -> "Axes":
    """Draws a new figure of panels, and returns the first, which is left empty."""
    names = list(dict.fromkeys(name for _, each in labelled for name in each.diagnostics))
    if not names or ax is not None:
        raise InputError(
            "Diagnostics need a result that holds them, as a .nc file does, and no ax."
        )
    rows = 1 + len(names) // 3
    figure = new_figure((14, 3.6 * rows), shown=shown)
    first = figure.add_subplot(rows, 3, 1)
    for place, name in enumerate(names, 2):
        panel = figure.add_subplot(rows, 3, place, title=literal(name.replace("_", " ")))
        for label, spectrum in labelled:
            if diagnostic := spectrum.diagnostics.get(name):
                panel.set(xlabel=literal(diagnostic.x_label), ylabel=literal(diagnostic.y_label))
                for curve, values in diagnostic.curves.items():
                    text = literal(f"{label}: {curve}" if len(labelled) > 1 else curve)
                    style = {"linestyle": ":", "color": "k"} if "exp(" in curve else {"label": text}
                    panel.plot(diagnostic.x, values, linewidth=1, **style)  # type: ignore[arg-type]
        if len(panel.lines) > 1:
            dotted = "dotted: exp(-U/kT)" if name == "radial_distribution" else None
            panel.legend(frameon=False, fontsize="x-small", title=dotted)
    return first


def new_figure(size: tuple[float, float], *, shown: bool) -> "Figure":
    """Only a figure that may be shown goes through pyplot, which keeps it alive."""
    if shown:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def save_figure(ax: "Axes", path: FilePath) -> None:
    figure = ax.get_figure(root=True)
    assert figure is not None
    with replacing(Path(path)) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=130)


def typeset(unit: str) -> str:
    return unit.replace("^-1", "$^{-1}$").replace("^-2", "$^{-2}$").replace("^6", "$^6$")


def literal(text: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides labels that start with "_"."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _label(spectrum: Spectrum) -> str:
    name = spectrum.provenance.get("model", {}).get("name", "")
    return f"{name} {spectrum.temperature:g} K".strip()


def _draw(ax: "Axes", spectrum: Spectrum, label: str) -> float:
    """Returns the highest trusted value."""
    x, alpha, error = spectrum.wavenumber, spectrum.alpha, np.nan_to_num(spectrum.alpha_error)
    limit = float(spectrum.summary.get("trusted_up_to", x[-1]))
    end = max(2, int((x <= limit).sum()))
    (line,) = ax.plot(x[:end], alpha[:end], label=literal(label), linewidth=1.2)
    colour = line.get_color()
    ax.plot(x[end - 1 :], alpha[end - 1 :], ":", color=colour, linewidth=1)
    low, high = (alpha - error)[:end], (alpha + error)[:end]
    ax.fill_between(x[:end], low, high, color=colour, alpha=0.3, linewidth=0)
    return float(high.max())
