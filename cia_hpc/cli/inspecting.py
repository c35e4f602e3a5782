"""Commands that describe, draw and convert models and files."""

import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

import cia_hpc

from . import options as shared
from .options import option, passed_on
from .results import aligned, as_text, compute_and_save


def models(
    pairs: Annotated[
        list[str] | None, typer.Argument(help="Names or model files. [default: all built-in]")
    ] = None,
    library: shared.Library = None,
    as_json: shared.AsJson = False,
) -> None:
    """Show the source, range and accuracy of models."""
    chosen = [cia_hpc.load_model(pair, library=library) for pair in pairs or []]
    facts = [model.facts() for model in chosen or cia_hpc.builtin_models()]
    if as_json:
        print(json.dumps(facts))
        return
    for entry in facts:
        rows = {
            "well": "{well_depth_K:.2f} K at {well_position_angstrom:.3f} angstrom".format(**entry),
            "range": f"the wall holds up to {entry['max_temperature_K']:,.0f} K",
            "forms": ", ".join(f"{name} {form}" for name, form in entry["forms"].items()),
            "source": entry["source"],
            "accuracy": entry["accuracy"],
        }
        print(entry["name"])
        for line in aligned(rows).splitlines():
            print(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent=" " * 12))


def expand(
    points: Annotated[Path, typer.Argument(help="Columns r, angles, and energy or mu_x to mu_z.")],
    output: Annotated[Path, option("The table to write.", "FILE", "--output", "-o")],
    order: Annotated[int, option("The highest order of each molecule.", "L")],
    angles: Annotated[str, option("degree or radian.", "UNIT")],
    odd: Annotated[bool, typer.Option("--odd", help="Admit odd orders.")] = False,
    identical: Annotated[bool, typer.Option("--identical", help="Two like molecules.")] = False,
    as_json: shared.AsJson = False,
) -> None:
    """Fit the angular expansion of a molecular surface to points."""
    report = cia_hpc.fit_expansion(
        points, output, order=order, angles=angles, odd=odd, identical=identical
    )
    rows = ["{r:10g} {rms:12.3g} {worst:12.3g}".format(**row) for row in report]
    head = f"{'r':>10} {'rms error':>12} {'worst':>12}"
    print(json.dumps(report) if as_json else "\n".join([head, *rows, f"Saved {output}"]))


def _listing(content: Any) -> str:
    from ..spectra.provenance import flatten

    rows = flatten(content).items()
    return aligned(
        {
            key: ", ".join(map(str, x)) if isinstance(x, list) else x
            for key, x in rows
            if x is not None
        }
    )


def info(
    context: typer.Context,
    file: Path,
    units: shared.Units = None,
    frame_interval: shared.FileInterval = None,
    time_step: shared.FileStep = None,
    start: shared.Start = None,
    stop: shared.Stop = None,
    stride: shared.Stride = None,
    columns: shared.Columns = None,
    as_json: shared.AsJson = False,
) -> None:
    """Say what a trajectory, a dipole series, a LAMMPS table or a saved result holds."""
    from ..spectra.spectrum import spectra_in

    facts = cia_hpc.info(file, **passed_on(context, "file"))
    if as_json:
        print(json.dumps(facts))
    elif "spectra" in facts:
        for spectrum in spectra_in(cia_hpc.load(file)):
            print(as_text(spectrum), _listing(spectrum.provenance), "", sep="\n")
    else:
        questions = facts.pop("questions", [])
        print(_listing(facts), *questions, sep="\n")


def plot(
    files: list[Path],
    output: Annotated[
        Path | None,
        option("A .png, .pdf or .svg file. [default: beside the first]", "FILE", "--output", "-o"),
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Logarithmic absorption axis.")] = False,
    diagnostics: Annotated[
        bool, typer.Option("--diagnostics", help="Add C(t), g(r), convergence and the rest.")
    ] = False,
) -> None:
    """Draw saved results, and measurements in two columns, on shared axes."""
    output = output or files[0].with_name(files[0].stem + ".png")
    cia_hpc.plot(*files, output=output, log=log, diagnostics=diagnostics)
    print("Saved", output)


def merge(
    files: list[Path], outputs: shared.Outputs = None, as_json: shared.AsJson = False
) -> None:
    """Pool independent .nc results of the same physics."""
    compute_and_save(lambda: cia_hpc.merge(*files), outputs, as_json, files)


def convert(
    context: typer.Context,
    source: str,
    target: Path,
    units: shared.Units = None,
    types: shared.Types = None,
    species: shared.Species = None,
    frame_interval: shared.FileInterval = None,
    time_step: shared.FileStep = None,
    start: shared.Start = None,
    stop: shared.Stop = None,
    stride: shared.Stride = None,
    box: shared.Box = None,
) -> None:
    """Save a result in another format, a trajectory as .nc, or a model as a LAMMPS .table."""
    cia_hpc.convert(**passed_on(context))
    print("Saved", target)
