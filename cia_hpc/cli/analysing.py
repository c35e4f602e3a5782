"""Commands that compute spectra from trajectories."""

from pathlib import Path
from typing import Annotated

import typer

import cia_hpc

from . import options as shared
from .options import option, passed_on
from .results import compute_and_save


def analyze(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(help="Each is an independent box.")],
    pair: shared.PairName,
    temperature: shared.Temperature,
    types: shared.Types = None,
    species: shared.Species = None,
    units: shared.Units = None,
    frame_interval: shared.FileInterval = None,
    time_step: shared.FileStep = None,
    start: shared.Start = None,
    stop: shared.Stop = None,
    stride: shared.Stride = None,
    box: shared.Box = None,
    volume: shared.Volume = None,
    columns: shared.Columns = None,
    outputs: shared.Outputs = None,
    seed: shared.UnusedSeed = None,
    workers: shared.Workers = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
    config: shared.Config = None,
    dimers: shared.Dimers = False,
    dimer_classifier: shared.DimerClassifier = None,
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
    """Compute a spectrum from your own trajectories.

    They may be AMBER netCDF, LAMMPS dumps of atoms or of pairs, or extended XYZ.
    """
    given = passed_on(context, "files", "seed")
    compute_and_save(
        lambda: cia_hpc.analyze(files, progress=not quiet, **given), outputs, as_json, files
    )


def infrared(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A trajectory with charges, or a dipole series.")],
    temperature: Annotated[
        str | None, option("In kelvin. [default: 300]", "T", "--temperature", "-T")
    ] = None,
    correction: Annotated[str | None, option("tanh (default) or harmonic.", "NAME")] = None,
    charges: Annotated[str | None, option("By type, in e: 1=0.4,2=-0.8.", "TYPE=Q")] = None,
    species: shared.Species = None,
    units: shared.Units = None,
    frame_interval: shared.FileInterval = None,
    time_step: shared.FileStep = None,
    volume: shared.Volume = None,
    box: shared.Box = None,
    columns: shared.Columns = None,
    start_time: Annotated[str | None, option("Counted from the first frame.", "TIME")] = None,
    end_time: Annotated[str | None, option("Counted from the first frame.", "TIME")] = None,
    time_resolution: Annotated[str | None, option("Time between the frames used.", "TIME")] = None,
    start: shared.Start = None,
    stop: shared.Stop = None,
    stride: shared.Stride = None,
    wavenumber_limit: Annotated[str | None, option("In cm^-1. [default: 5000]", "NU")] = None,
    smoothing_factor: Annotated[int | None, option("Average N points into one.", "N")] = None,
    refractive_index: Annotated[float | None, option("[default: 1]", "X")] = None,
    path_length: Annotated[
        str | None, option("Recorded, for the transmission. [default: 0.001cm]", "LENGTH")
    ] = None,
    outputs: shared.Outputs = None,
    seed: shared.UnusedSeed = None,
    workers: shared.Workers = None,
    as_json: shared.AsJson = False,
    quiet: shared.Quiet = False,
    config: shared.Config = None,
) -> None:
    """Compute the infrared spectrum of a total dipole."""
    given = passed_on(context, "file", "seed")
    compute_and_save(
        lambda: cia_hpc.InfraredSpectrum(file, progress=not quiet, **given).spectrum,
        outputs, as_json, [file],
    )  # fmt: skip
