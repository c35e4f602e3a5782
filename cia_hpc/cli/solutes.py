"""The commands under `cia-hpc langevin`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from . import options as shared
from .options import option, passed_on
from .results import aligned, compute_and_report

_DATA = [".csv"]
Outputs = Annotated[
    list[Path] | None, option("A .csv, .png, .pdf or .svg. Repeatable.", "FILE", "--output", "-o")
]
Temperature = Annotated[str | None, option("In kelvin. [default: 300]", "T", "--temperature", "-T")]
Density = Annotated[str | None, option("Of the solvent. [default: 1.8 g/cm^3]", "RHO")]
Atoms = Annotated[int | None, option("In the box. [default: 108]", "N")]
Mass = Annotated[str | None, option("[default: iodine or xenon]", "MASS")]
Epsilon = Annotated[str | None, option("Lennard-Jones depth, with the solvent.", "ENERGY")]
Sigma = Annotated[str | None, option("Lennard-Jones size, with the solvent.", "LENGTH")]
Duration = Annotated[str | None, option("Of each run.", "TIME")]
Interval = Annotated[str | None, option("Time between samples, such as 10fs.", "TIME")]
TimeStep = Annotated[str | None, option("Such as 1fs.", "TIME")]
BondName = Annotated[str | None, option("iodine, morse, or a table with --bond-units.", "BOND")]
BondUnits = Annotated[str | None, option("Of a bond's table, such as angstrom,eV.", "UNITS")]


def fit(
    file: Annotated[Path, typer.Argument(help="The correlation at lags 0, 1, 2, ...")],
    interval: Interval = None,
    order: Annotated[int, typer.Option(help="Number of coefficients.", metavar="P")] = 4,
    lags: Annotated[
        int | None, option("Equations; P gives the exact fit. [default: 30]", "N")
    ] = None,
    time_step: Annotated[str | None, option("Rescale the model to this step.", "TIME")] = None,
    as_json: shared.AsJson = False,
    config: shared.Config = None,
) -> None:
    """Fit an autoregressive model to a correlation."""
    from .. import langevin

    fitted = langevin.fit(file, order, interval=interval, lags=lags)
    model = fitted.at_step(time_step) if time_step else fitted
    entries = {
        "coefficients": model.coefficients.tolist(),
        "b0": model.b0,
        "interval_ps": model.interval,
        "variance": model.variance,
        "residual": fitted.residual,
    }
    modes = {"rates_per_ps": model.rates, "amplitudes": model.amplitudes}
    if as_json:
        pairs = {name: [[z.real, z.imag] for z in values] for name, values in modes.items()}
        print(json.dumps(entries | pairs))
    else:
        texts = {name: ", ".join(f"{z:.7g}" for z in values) for name, values in modes.items()}
        print(aligned(entries | texts))


def correlate(
    context: typer.Context,
    temperature: Temperature = None,
    density: Density = None,
    atoms: Atoms = None,
    solute_mass: Mass = None,
    solute_epsilon: Epsilon = None,
    solute_sigma: Sigma = None,
    solvent_mass: Mass = None,
    solvent_epsilon: Epsilon = None,
    solvent_sigma: Sigma = None,
    bond: BondName = None,
    bond_units: BondUnits = None,
    mode: Annotated[
        str | None, option("With a bond: vibration (default) or centre.", "NAME")
    ] = None,
    runs: Annotated[int | None, option("Independent boxes. [default: 16]", "N")] = None,
    duration: Duration = None,
    interval: Interval = None,
    lags: Annotated[int | None, option("[default: 256]", "N")] = None,
    time_step: TimeStep = None,
    outputs: Outputs = None,
    seed: shared.Seed = None,
    workers: shared.Workers = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
    config: shared.Config = None,
) -> None:
    """Correlate the solvent's force on an atom, or along a rigid bond, by MD."""
    from .. import langevin

    given = _arguments(passed_on(context))
    compute_and_report(
        lambda: langevin.force_correlation(progress=not quiet, **given),
        "force", _DATA, outputs, as_json,
    )  # fmt: skip


def relax(
    context: typer.Context,
    friction: Annotated[
        Path | None, option("A file from `correlate`. [default: run the MD now]", "FILE")
    ] = None,
    temperature: Temperature = None,
    density: Density = None,
    atoms: Atoms = None,
    solute_mass: Mass = None,
    solute_epsilon: Epsilon = None,
    solute_sigma: Sigma = None,
    solvent_mass: Mass = None,
    solvent_epsilon: Epsilon = None,
    solvent_sigma: Sigma = None,
    bond: BondName = None,
    bond_units: BondUnits = None,
    energy: Annotated[str | None, option("At the start. [default: 11560 cm^-1]", "ENERGY")] = None,
    screening: Annotated[float | None, option("Share of the kernel on each atom.", "X")] = None,
    trajectories: Annotated[int | None, option("[default: 64]", "N")] = None,
    duration: Duration = None,
    interval: Interval = None,
    time_step: TimeStep = None,
    outputs: Outputs = None,
    seed: shared.Seed = None,
    workers: shared.Workers = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
    config: shared.Config = None,
) -> None:
    """Run MD, fit and Langevin dynamics, and plot the vibrational relaxation of I2 in xenon."""
    from .. import langevin

    given = passed_on(context, "friction")
    if friction:
        forces = langevin.load(friction)
        given = {"screening": 1 if forces.provenance.get("bond") else 0.5} | given
        solution = forces.provenance.get("solution", {})
        if clash := sorted(set(solution) & set(given)):
            raise InputError(f"{friction} fixes {', '.join(clash)}. Give that to `correlate`.")
        given |= solution | {"friction": langevin.fit(forces)}
    arguments = _arguments(given)
    compute_and_report(
        lambda: langevin.relax(progress=not quiet, **arguments),
        "relaxation", _DATA, outputs, as_json, [friction] if friction else [],
    )  # fmt: skip


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    from ..langevin import Bond, Solution

    names = {field.name for field in dataclasses.fields(Solution)}
    arguments = {name: value for name, value in given.items() if name not in names}
    arguments["solution"] = Solution(**{name: given[name] for name in names & set(given)})
    name, units = arguments.pop("bond", None), arguments.pop("bond_units", "").split(",")
    if name and name.lower() in ("iodine", "morse"):
        arguments["bond"] = getattr(Bond, name.lower())()
    elif name and len(units) == 2:
        arguments["bond"] = Bond.from_table(name, *units)
    elif name:
        raise InputError(
            "Give iodine or morse as the bond, or a table with --bond-units angstrom,eV."
        )
    return arguments
