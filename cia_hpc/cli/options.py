"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

import cia_hpc

from ..errors import InputError, known_keys


def _read_config(context: typer.Context, path: Path | None) -> None:
    """The file's entries become the defaults, so the command line overrides them."""
    if path is None:
        return
    from ..io.text import read_toml

    options = {
        flag.lstrip("-"): parameter
        for parameter in context.command.params
        for flag in parameter.opts
        # Native code is loaded only on the command line's word.
        if flag.startswith("--") and flag not in ("--config", "--library")
    }
    content = {key.lower().replace("_", "-"): value for key, value in read_toml(path).items()}
    known_keys(content, options, f"option in {path}:")
    defaults: dict[str, Any] = {}
    for key, value in content.items():
        if isinstance(value, dict):
            value = [f"{name}={item}" for name, item in value.items()]
        items = [str(item) for item in (value if isinstance(value, list) else [value])]
        if not items:
            raise InputError(f"{key} in {path} is empty. Give it a value, or remove it.")
        if key == "pair" and (path.parent / items[0]).is_file():
            items = [str(path.parent / items[0])]
        defaults[str(options[key].name)] = items if options[key].multiple else ",".join(items)
    context.default_map = defaults


def option(text: str, metavar: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, show_default=False)


def passed_on(context: typer.Context, *kept: str) -> dict[str, Any]:
    """The options that were given, less those that the command line handles itself."""
    own = {"config", "outputs", "as_json", "quiet", *kept}
    given = {
        name: value
        for name, value in context.params.items()
        if value is not None and value is not False and name not in own
    }
    if "library" in given and "pair" in given:
        given["pair"] = cia_hpc.load_model(given["pair"], library=given.pop("library"))
    return given


Config = Annotated[
    Path | None,
    typer.Option(
        callback=_read_config, is_eager=True, metavar="FILE", help="TOML file of these options."
    ),
]
PairName = Annotated[str, option("Built-in pair, such as Ne-Kr, or a model file.", "PAIR")]
Library = Annotated[Path | None, option("Load compiled surfaces from this code.", "FILE.so")]
Temperature = Annotated[str, option("In kelvin.", "T", "--temperature", "-T")]
Temperatures = Annotated[
    str, option("In kelvin: 295, or 200,295, or 100:500:50.", "T", "--temperature", "-T")
]
Outputs = Annotated[
    list[Path] | None,
    option(
        "File to write: .nc, .csv, .cia, .png, .pdf or .svg. Repeatable.", "FILE", "--output", "-o"
    ),
]
Seed = Annotated[int | None, option("Random seed. [default: a fresh one]", "N")]
Workers = Annotated[int | None, option("Threads. [default: all cores, or 1 per MPI rank]", "N")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
UnusedSeed = Annotated[int | None, option("Has no effect: nothing here is random.", "N")]

Types = Annotated[str | None, option("The species of each type: 1=Ne,2=Kr.", "TYPE=NAME")]
Species = Annotated[
    str | None,
    option("Without types: the atoms in order, Ne=500,Kr=500, or a file with them.", "NAME=N"),
]
Units = Annotated[
    str | None,
    option("LAMMPS style such as metal, or units such as angstrom,fs.", "STYLE", "--units"),
]
FileInterval = Annotated[str | None, option("Time between the file's frames.", "TIME")]
FileStep = Annotated[str | None, option("Time of one step, if the file counts steps.", "TIME")]
Start = Annotated[int | None, option("First frame, from 0.", "N")]
Stop = Annotated[int | None, option("The frame after the last.", "N")]
Stride = Annotated[int | None, option("Use every N-th frame.", "N")]
Box = Annotated[str | None, option("Periodic edges, such as '18,19,21 angstrom'.", "EDGES")]
Volume = Annotated[str | None, option("Such as '8000 angstrom^3'.", "V")]
Columns = Annotated[
    str | None, option("What each column of a pair dump or dipole series holds.", "NAMES")
]

Method = Annotated[str | None, option("Estimator: sdf (default) or acf.", "NAME")]
Desymmetrisation = Annotated[
    str | None, option("schofield (default), egelstaff, harmonic, tanh or none.", "NAME")
]
Window = Annotated[
    str | None, option("For acf: hann (default), hamming, blackman, gaussian or none.", "NAME")
]
MaxLag = Annotated[str | None, option("Longest lag, which sets the resolution.", "TIME")]
OriginStride = Annotated[int | None, option("For acf: use every N-th time origin.", "N")]
TaperTime = Annotated[str | None, option("Ramp at each end of the record; 0 for none.", "TIME")]
MinFrames = Annotated[int | None, option("Drop encounters with fewer frames.", "N")]
DipoleCutoff = Annotated[str | None, option("Where the dipole has faded to zero.", "LENGTH")]
MaxWavenumber = Annotated[str | None, option("End of the grid, in cm^-1.", "NU")]
WavenumberStep = Annotated[str | None, option("Step of the grid, in cm^-1.", "NU")]
Dimers = Annotated[bool, typer.Option("--dimers", help="Split off the dimers, and count them.")]
DimerClassifier = Annotated[str | None, option("energy (default) or extrema.", "NAME")]
MoleFraction = Annotated[str | None, option("Such as Ne=0.2. [default: equal parts]", "SPECIES=X")]
