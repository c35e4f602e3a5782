"""The absorption spectrum of a gas mixture, from independent boxes of molecular dynamics."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np

from .. import parallel
from ..errors import choice
from ..io.model_files import Pair, load_model
from ..io.text import FilePath
from ..io.trajectories.writer import check_room
from ..models.model import describe, potential_between
from ..spectra.assembly import assemble, band_area, provenance, warn_of_limits, wavenumber_grid
from ..spectra.progress import Progress
from ..spectra.sampling import Goal, choose_goal, choose_seed, sample
from ..spectra.spectrum import Diagnostic, Spectrum
from ..spectra.statistics import FEWEST_SAMPLES, Estimate, Tally, UnitResult
from ..units import ANGSTROM, KELVIN, PS, Quantity, thermal_energy
from .box import RDF_BINS, checkups, recording, simulate_box
from .plan import PUBLISHED, PUBLISHED_BOXES, BoxPlan, RunOptions, plan_box


def run(
    pair: Pair,
    temperature: Quantity,
    *,
    precision: float | None = None,
    boxes: int | None = None,
    protocol: str = "auto",
    trajectory: FilePath | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Unpack[RunOptions],
) -> Spectrum:
    """Compute the collision-induced absorption of `pair` at `temperature` (kelvin).

    Boxes are added until the band area's relative standard error is `precision` (0.01),
    or until there are `boxes` of them. The result depends on `seed` but not on `workers`,
    the number of threads. Under MPI every rank calls this, and gets the same result.
    `protocol="published"` takes the defaults of Fakhardji et al. in place of automatic ones.
    `trajectory` names a netCDF file for the frames of the first box.
    docs/md.md lists the `options`.
    """
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if choice(protocol, "protocol", ("auto", "published")) == "published":
        given = PUBLISHED | given
        if boxes is None and precision is None:
            boxes = PUBLISHED_BOXES
    kt = thermal_energy(temperature)
    goal = choose_goal(boxes, "boxes", precision)
    threads = parallel.thread_count(workers)
    plan = plan_box(load_model(pair), kt, cast(RunOptions, given))
    path = None if trajectory is None else Path(trajectory)
    if path:
        parallel.on_root(
            lambda: check_room(path, plan.estimation.frames, plan.atoms, velocities=True)
        )
    return _sample_boxes(plan, goal, choose_seed(seed), threads, progress, path)


def _sample_boxes(
    plan: BoxPlan, goal: Goal, seed: int, threads: int, report: bool, trajectory: Path | None
) -> Spectrum:
    blocks = math.ceil(FEWEST_SAMPLES / (goal.units or FEWEST_SAMPLES))
    blocks = min(blocks, plan.estimation.frames // 4)
    temperature = plan.estimation.kt / KELVIN
    grid, ranks = wavenumber_grid(plan.estimation), parallel.ranks()

    def compute(index: int, heartbeat: parallel.Heartbeat) -> UnitResult:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        with recording(plan, trajectory) if trajectory and not index else nullcontext() as observe:
            return simulate_box(
                plan, blocks, rng, heartbeat, lambda share: bar.advance(share * ranks), observe
            )

    def area(tally: Tally) -> Estimate:
        return band_area(grid, tally.samples("alpha"), temperature)[0]

    with Progress(report, f"{plan.model.name} at {temperature:g} K", goal.units) as bar:
        bar.note(_opening(plan, seed, threads))
        tally = sample(compute, goal, area, threads, bar)
    origin = provenance(
        "run",
        model=describe(plan.model),
        settings=plan.describe(),
        streams=[{"seed": seed, "units": tally.units}],
    )
    summary, diagnostics = _health(plan, tally)
    spectrum = assemble(tally, plan.estimation, plan.band, origin, summary, diagnostics)
    warn_of_limits(
        spectrum,
        "Above about 10 amagat that is physical; otherwise check cutoffs and equilibration.",
    )
    return spectrum


def _opening(plan: BoxPlan, seed: int, threads: int) -> str:
    return (
        "{name} at {temperature:g} K and {density_amagat:.4g} amagat: boxes of {count:,} atoms for "
        "{duration_ps:.4g} ps, steps of {time_step_fs:.3g} fs, frames every "
        "{frame_interval_fs:.3g} fs, resolution {resolution_per_cm:.2g} cm^-1; seed {seed}; "
        "{ranks} x {threads} workers"
    ).format(
        name=plan.model.name,
        temperature=plan.estimation.kt / KELVIN,
        count=plan.atoms,
        seed=seed,
        ranks=parallel.ranks(),
        threads=threads,
        **plan.describe(),
    )


def _health(plan: BoxPlan, tally: Tally) -> tuple[dict[str, Estimate], dict[str, Diagnostic]]:
    """Temperature, energy and structure, averaged over the boxes."""
    mean = {name: total / tally.units for name, total in tally.totals.items()}
    time = checkups(plan) * plan.estimation.frame_interval / PS
    temperature = mean["kinetic_energy"] / (1.5 * plan.atoms * KELVIN)
    summary = {
        "energy_drift": Estimate(math.sqrt(mean["squared_drift"])),
        "kinetic_temperature": Estimate(float(temperature.mean()), unit="K"),
    }

    edges = np.linspace(0, plan.forces.cutoff, RDF_BINS + 1)
    r = (edges[1:] + edges[:-1]) / 2
    shells = 4 / 3 * np.pi * np.diff(edges**3) / plan.edge**3 * (len(time) - 1)
    structure = {}
    for a, b in ((0, 1), (0, 0), (1, 1)):
        name = f"{plan.model.species[a]}-{plan.model.species[b]}"
        pairs = plan.counts[a] * plan.counts[b] if a != b else math.comb(plan.counts[a], 2)
        structure[name] = mean["distances"][a, b] / (max(pairs, 1) * shells)
        energy = potential_between(plan.model, a, b)(r)
        structure[f"{name} exp(-U/kT)"] = np.exp(-energy / plan.estimation.kt)
    return summary, {
        "radial_distribution": Diagnostic(r / ANGSTROM, "r (angstrom)", structure, "g(r)"),
        "temperature": Diagnostic(time, "time (ps)", {"kinetic": temperature}, "temperature (K)"),
        "energy": Diagnostic(
            time, "time (ps)", {"total": mean["energy_change"]}, "change / kinetic energy"
        ),
    }
