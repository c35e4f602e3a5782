"""Commands for the binary limit."""

import json
from typing import Annotated, Any

import typer

import cia_hpc

from . import options as shared
from .options import option, passed_on
from .results import aligned, compute_and_save


def binary(
    context: typer.Context,
    pair: shared.PairName,
    temperature: shared.Temperatures,
    precision: Annotated[
        float | None, option("Of the band area. [default: 0.001; molecules 0.005]", "X")
    ] = None,
    library: shared.Library = None,
    dimers: Annotated[
        bool, typer.Option("--dimers", help="Split into free-free, bound-free and bound-bound.")
    ] = False,
    desymmetrisation: shared.Desymmetrisation = None,
    dipole_cutoff: shared.DipoleCutoff = None,
    max_wavenumber: shared.MaxWavenumber = None,
    wavenumber_step: shared.WavenumberStep = None,
    outputs: shared.Outputs = None,
    seed: shared.Seed = None,
    workers: shared.Workers = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
    config: shared.Config = None,
) -> None:
    """Compute a dilute gas's spectrum from classical collisions of one pair."""
    given = passed_on(context)
    compute_and_save(lambda: cia_hpc.binary_spectrum(progress=not quiet, **given), outputs, as_json)


def quantum(
    context: typer.Context,
    pair: shared.PairName,
    temperature: shared.Temperatures,
    slit: Annotated[str | None, option("Triangular slit's width, in cm^-1.", "NU")] = None,
    refinement: Annotated[float | None, option("2 halves every grid. [default: 1]", "X")] = None,
    dipole_cutoff: shared.DipoleCutoff = None,
    max_wavenumber: shared.MaxWavenumber = None,
    wavenumber_step: shared.WavenumberStep = None,
    outputs: shared.Outputs = None,
    seed: shared.UnusedSeed = None,
    workers: shared.Workers = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
    config: shared.Config = None,
) -> None:
    """Compute a dilute gas's quantum spectrum."""
    given = passed_on(context, "seed")
    compute_and_save(
        lambda: cia_hpc.quantum_spectrum(progress=not quiet, **given), outputs, as_json
    )


def levels(pair: shared.PairName, as_json: shared.AsJson = False) -> None:
    """List the bound levels of the dimer."""
    found = cia_hpc.dimer_levels(pair)
    rows = ["{v:3} {l:4} {energy:15.4f}".format(**level) for level in found]
    print(json.dumps(found) if as_json else "\n".join(["  v    l  energy (cm^-1)", *rows]))


def _print_entries(result: Any, as_json: bool, rows: Any) -> None:
    entries = result if isinstance(result, list) else [result]
    texts = (
        aligned({"temperature": f"{each['temperature']:g} K"} | rows(each)) for each in entries
    )
    print(json.dumps(result) if as_json else "\n\n".join(texts))


def moments(
    pair: shared.PairName,
    temperature: shared.Temperatures,
    library: shared.Library = None,
    as_json: shared.AsJson = False,
    config: shared.Config = None,
) -> None:
    """Print the sum rules, which every spectrum at low density must meet."""

    def rows(entry: dict[str, float]) -> dict[str, str]:
        return {
            key: f"{value:.5g} erg cm^6{f' s^-{key[1]}' * (key[1] != '0')} = "
            f"{entry[key + '_amagat']:.5g} cm^-{int(key[1]) + 1} amagat^-2"
            for key, value in entry.items()
            if key + "_amagat" in entry
        }

    _print_entries(
        cia_hpc.moments(cia_hpc.load_model(pair, library=library), temperature), as_json, rows
    )


def properties(
    pair: shared.PairName,
    temperature: shared.Temperatures,
    mole_fraction: shared.MoleFraction = None,
    as_json: shared.AsJson = False,
    config: shared.Config = None,
) -> None:
    """Print virial and transport coefficients, to test a potential against measurements."""
    units = {
        "mole_fractions": "",
        "second_virial": " (cm^3/mol)",
        "classical_second_virial": " (cm^3/mol)",
        "viscosity": " (uPa s)",
        "thermal_conductivity": " (mW/(m K))",
        "diffusion": " (cm^2/s at 1 atm)",
        "thermal_diffusion_factor": "",
    }

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{name} {each:.4g}" for name, each in value.items())
        return f"{value:.4g}"

    def rows(entry: dict[str, Any]) -> dict[str, str]:
        found = {}
        for key, unit in units.items():
            if key in entry:
                found[key + unit] = text(entry[key])
            if key in entry.get("first_order", ()):
                found[f"  {key}, first order"] = text(entry["first_order"][key])
        return found

    _print_entries(
        cia_hpc.properties(pair, temperature, mole_fraction=mole_fraction), as_json, rows
    )
