"""Pictures of spectra."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..io.text import FilePath, replacing
from .files import PICTURES, check_output, load
from .spectrum import Spectrum, SpectrumTable, spectra_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(
    *sources: Spectrum | SpectrumTable | FilePath,
    output: FilePath | None = None,
    ax: "Axes | None" = None,
    log: bool = False,
) -> "Axes":
    """Overlay results or their files, with one standard error shaded.

    A spectrum is dotted where it is no longer trusted. With `output` the picture is saved.
    """
    if output is not None:
        check_output(output, PICTURES)
    labelled: list[tuple[str, Spectrum]] = []
    for source in sources:
        if isinstance(source, Spectrum | SpectrumTable):
            labelled += [(_label(spectrum), spectrum) for spectrum in spectra_in(source)]
        else:
            name = Path(source).name
            labelled += [(f"{name}: {_label(each)}", each) for each in spectra_in(load(source))]
    units = {spectrum.alpha_unit for _, spectrum in labelled}
    if len(units) != 1:
        raise InputError(f"A plot takes spectra in one unit, not {sorted(units)}. Plot them apart.")
    if ax is None:
        ax = new_figure((7, 4.5), shown=output is None).add_subplot()
    peak = max(_draw(ax, spectrum, label) for label, spectrum in labelled)
    ax.set_xlabel("wavenumber (cm$^{-1}$)")
    ax.set_ylabel(f"absorption coefficient ({typeset(units.pop())})")
    ax.set_xlim(left=0)
    if log:
        ax.set_yscale("log")
    if peak > 0:
        ax.set_ylim((1e-4 * peak, 2 * peak) if log else (0, 1.08 * peak))
    ax.legend(frameon=False)
    if output is not None:
        save_figure(ax, output)
    return ax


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
