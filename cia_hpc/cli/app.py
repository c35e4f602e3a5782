"""Gathers the commands."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

import cia_hpc

from ..parallel import Interrupted
from . import analysing, inspecting, pairwise, reactions, simulating, solutes

app = typer.Typer(
    help="Collision-induced absorption spectra.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(cia_hpc.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _register(group: typer.Typer, command: Callable[..., None]) -> None:
    @functools.wraps(command)
    def with_signal_status(**arguments: Any) -> None:
        try:
            command(**arguments)
        except Interrupted as stop:
            raise typer.Exit(128 + stop.args[0]) from None

    group.command()(with_signal_status)


for _command in (
    simulating.run,
    analysing.analyze,
    analysing.infrared,
    pairwise.binary,
    pairwise.quantum,
    pairwise.levels,
    pairwise.moments,
    pairwise.properties,
    inspecting.models,
    inspecting.expand,
    inspecting.info,
    inspecting.plot,
    inspecting.merge,
    inspecting.convert,
):
    _register(app, _command)

for _name, _help, _commands in (
    (
        "langevin",
        "Memory friction and vibrational relaxation in a solvent.",
        (solutes.correlate, solutes.fit, solutes.relax),
    ),
    (
        "qct",
        "Quasiclassical dissociation and exchange rates.",
        (reactions.levels, reactions.rates, reactions.fit),
    ),
):
    _group = typer.Typer(help=_help, no_args_is_help=True, rich_markup_mode=None)
    app.add_typer(_group, name=_name)
    for _member in _commands:
        _register(_group, _member)
