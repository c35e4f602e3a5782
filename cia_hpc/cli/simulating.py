"""The command that runs molecular dynamics."""

from pathlib import Path
from typing import Annotated

import typer

import cia_hpc

from . import options as shared
from .options import option, passed_on
from .results import compute_and_save


def run(
    context: typer.Context,
    pair: shared.PairName,
    temperature: shared.Temperatures,
    density: Annotated[
        str | None, option("Of both species, in amagat. [default: 1]", "RHO")
    ] = None,
    library: shared.Library = None,
    mole_fraction: shared.MoleFraction = None,
    precision: Annotated[
        float | None, option("Stop at this relative error of the band area. [default: 0.01]", "X")
    ] = None,
    boxes: Annotated[int | None, option("Run this many boxes instead.", "N")] = None,
    outputs: shared.Outputs = None,
    trajectory: Annotated[
        Path | None, option("Also write the first box's frames, as AMBER netCDF.", "FILE")
    ] = None,
    checkpoint: Annotated[
        Path | None, option("Keeps finished boxes; the same command resumes.", "FILE")
    ] = None,
    dimers: shared.Dimers = False,
    dimer_classifier: shared.DimerClassifier = None,
    many_body: Annotated[
        bool, typer.Option("--many-body", help="Use the box's total dipole, and split it.")
    ] = False,
    seed: shared.Seed = None,
    workers: shared.Workers = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
    config: shared.Config = None,
    protocol: Annotated[str | None, option("Defaults: auto or published.", "NAME")] = None,
    atoms: Annotated[int | None, option("Atoms in each box.", "N")] = None,
    duration: Annotated[str | None, option("Analysed time per box, such as 20ps.", "TIME")] = None,
    time_step: Annotated[str | None, option("Such as 1fs.", "TIME")] = None,
    frame_interval: Annotated[str | None, option("Time between dipole samples.", "TIME")] = None,
    force_cutoff: Annotated[str | None, option("Such as 30bohr.", "LENGTH")] = None,
    integrator: Annotated[str | None, option("verlet (default) or beeman.", "NAME")] = None,
    equilibration: Annotated[
        str | None, option("monte-carlo (default), berendsen, nose-hoover or langevin.", "NAME")
    ] = None,
    equilibration_time: Annotated[
        str | None, option("Time under the thermostat. [default: 100ps]", "TIME")
    ] = None,
    relaxation_time: Annotated[
        str | None, option("The thermostat's time constant. [default: 1ps]", "TIME")
    ] = None,
    start_spacing: Annotated[str | None, option("Least distance at the start.", "LENGTH")] = None,
    method: shared.Method = None,
    desymmetrisation: shared.Desymmetrisation = None,
    window: shared.Window = None,
    max_lag: shared.MaxLag = None,
    origin_stride: shared.OriginStride = None,
    taper: shared.TaperTime = None,
    min_frames: shared.MinFrames = None,
    dipole_cutoff: shared.DipoleCutoff = None,
    max_wavenumber: shared.MaxWavenumber = None,
    wavenumber_step: shared.WavenumberStep = None,
) -> None:
    """Compute a spectrum by molecular dynamics.

    Settings that are left out are chosen from the model and the temperature.
    """
    others = [path for path in (trajectory, checkpoint) if path]
    compute_and_save(
        lambda: cia_hpc.run(progress=not quiet, **passed_on(context)), outputs, as_json, others
    )
