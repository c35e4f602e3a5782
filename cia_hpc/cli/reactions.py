"""The commands under `cia-hpc qct`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from . import options as shared
from .options import option, passed_on
from .results import aligned, compute_and_report

Units = Annotated[str | None, option("Of the table, such as angstrom,eV.", "UNITS", "--units")]
Elements = Annotated[str | None, option("In the atoms' order: N4, O4, N2O2 or O2N2.", "ATOMS")]


def _two(text: str | None, name: str, example: str) -> list[str]:
    if len(words := (text or "").split(",")) != 2:
        raise InputError(f"A table of your own needs two {name}. Add --{name} {example}.")
    return words


def levels(
    molecule: Annotated[str, option("N2, O2, NO, N2-in-N2O2, or a table of its curve.", "NAME")],
    units: Units = None,
    masses: Annotated[str | None, option("With a table, such as 14.007u,15.999u.", "M,M")] = None,
    listed: Annotated[bool, typer.Option("--list", help="Print every level.")] = False,
    as_json: shared.AsJson = False,
) -> None:
    """Count the bound and quasi-bound levels of a diatomic."""
    from ..qct import Diatomic

    if units or masses or Path(molecule).is_file():
        length, energy = _two(units, "units", "angstrom,eV")
        found = Diatomic.from_table(
            molecule, length, energy, _two(masses, "masses", "14u,16u")
        ).levels
    else:
        found = Diatomic.builtin(molecule).levels
    entries = {
        "bound": found.bound,
        "quasi_bound": found.total - found.bound,
        "total": found.total,
        "max_v": int(found.v.max()),
        "max_j": int(found.j.max()),
        "depth_eV": found.depth,
        "zero_point_eV": float(found.energy[0]),
    }
    rows = list(zip(found.v.tolist(), found.j.tolist(), found.energy.tolist(), strict=True))
    if as_json:
        print(json.dumps(entries | ({"levels": rows} if listed else {})))
    elif listed:
        print("v,j,energy_eV", *("{},{},{:.6f}".format(*row) for row in rows), sep="\n")
    else:
        print(aligned(entries))


def rates(
    context: typer.Context,
    reactants: Annotated[str, option("N2+N2, N2+N or N2+O2.", "A+B", "--reactants", "--pair")],
    temperature: shared.Temperatures,
    vibrational_temperature: Annotated[str | None, option("[default: the same]", "TV")] = None,
    process: Annotated[str | None, option("The rate that the precision is of.", "NAME")] = None,
    precision: Annotated[float | None, option("Its relative error. [default: 0.05]", "X")] = None,
    trajectories: Annotated[int | None, option("Run this many instead.", "N")] = None,
    surface: Annotated[Path | None, option("From `qct fit`. [default: published]", "FILE")] = None,
    library: shared.Library = None,
    elements: Elements = None,
    convention: Annotated[
        str | None, option("Of the library: potlib or chempotpy.", "NAME")
    ] = None,
    routine: Annotated[str | None, option("Its symbol. [default: pot or pes]", "NAME")] = None,
    time_step: Annotated[str | None, option("[default: 0.05fs]", "TIME")] = None,
    max_impact: Annotated[str | None, option("[default: 6angstrom]", "LENGTH")] = None,
    separation: Annotated[
        str | None, option("At start and end. [default: 6angstrom]", "LENGTH")
    ] = None,
    max_time: Annotated[str | None, option("Of a trajectory. [default: 20ps]", "TIME")] = None,
    records: Annotated[
        bool, typer.Option("--records", help="Save every trajectory's states.")
    ] = False,
    checkpoint: Annotated[Path | None, option("The same command resumes.", "FILE")] = None,
    outputs: Annotated[
        list[Path] | None,
        option("A .nc, .png, .pdf or .svg. Repeatable.", "FILE", "--output", "-o"),
    ] = None,
    seed: shared.Seed = None,
    workers: shared.Workers = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
    config: shared.Config = None,
) -> None:
    """Compute dissociation and exchange rate constants."""
    from .. import qct

    given = passed_on(context, "library", "elements", "convention", "routine")
    if library and elements and convention and not surface:
        given["surface"] = qct.Surface.compiled(library, elements, convention, routine)
    elif library or elements or convention or routine:
        raise InputError("Give --library with --elements and --convention, and without --surface.")
    compute_and_report(
        lambda: qct.rates(progress=not quiet, **given), f"{reactants}_rates", [".nc"], outputs,
        as_json, [path for path in (surface, library, checkpoint) if path],
    )  # fmt: skip


def fit(
    points: Annotated[
        str, typer.Argument(help="A table of r12 to r34 and energy, or `published`.")
    ],
    output: Annotated[Path, option("The surface's .npz file.", "FILE", "--output", "-o")],
    elements: Elements = None,
    units: Units = None,
    form: Annotated[str, typer.Option(help="polynomial or local.", metavar="NAME")] = "polynomial",
    degree: Annotated[int | None, option("[default: 9 or 10; local 3]", "N")] = None,
    folds: Annotated[int, typer.Option(help="Of the cross-validation, or 0.", metavar="N")] = 5,
    mask: Annotated[
        float | None, option("Share of crowded points that a local fit drops.", "X")
    ] = None,
    as_json: shared.AsJson = False,
) -> None:
    """Fit a surface of four atoms. Its errors are in kcal/mol."""
    from .. import qct
    from ..spectra.files import check_output

    check_output(output, [".npz"])
    if points == "published":
        data = qct.Points.published()
    else:
        data = qct.Points.read(points, elements or "", *_two(units, "units", "angstrom,eV"))
    surface = qct.fit(data, form, degree=degree, folds=folds, mask=mask)
    surface.save(output)
    print(
        json.dumps(surface.facts) if as_json else f"{aligned(dict(surface.facts))}\nSaved {output}"
    )
