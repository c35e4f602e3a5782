"""`run` beside a tuned LAMMPS, and its growth with ranks, time and atoms."""

import tempfile
from statistics import median

import lammps_peer
import numpy as np
from harness import CIA_HPC, main, mpi, ratio, row, run_command, seconds, take_turns

import cia_hpc
from cia_hpc.md.box import new_gas
from cia_hpc.md.plan import plan_box
from cia_hpc.units import EV, KELVIN

RUN = [*CIA_HPC, "run", "--pair", "Ne-Kr", "-T", "295", "--seed", "1", "-q", "-o", "out.nc"]
PUBLISHED_STEPS = 120_000


def _same_box(density, steps, folder):
    options = {"atoms": 50_000, "density": density, "time_step": "1fs", "force_cutoff": "30bohr"}
    plan = plan_box(cia_hpc.load_model("Ne-Kr"), 295 * KELVIN, options)
    gas = new_gas(plan, np.random.default_rng(1), lambda: None)
    lmp = lammps_peer.load_box(plan, gas, folder)
    # Both must do the same work: after the same steps, their kinetic energies agree.
    before = gas.kinetic_energy
    gas.advance(plan.time_step, 200, skin=plan.skin)
    lmp.command("neighbor 3 bin")
    lmp.command("run 200 post no")
    change, their_change = gas.kinetic_energy - before, lmp.get_thermo("ke") * EV - before
    if abs(change - their_change) > 2e-5 * before:
        raise RuntimeError(f"The kinetic energy changed by {change}, in LAMMPS by {their_change}")
    return plan, gas, lmp, lammps_peer.tune(lmp, plan, steps // 4)


def _same_work(density, steps):
    with tempfile.TemporaryDirectory() as folder:
        plan, gas, lmp, tuning = _same_box(density, steps, folder)
        theirs, ours = take_turns(
            7,
            lambda: lammps_peer.seconds_per_step(lmp, steps),
            lambda: (
                seconds(lambda: gas.advance(plan.time_step, 2 * steps, skin=plan.skin))
                / (2 * steps)
            ),
        )
        row(
            f"Same work, {density} amagat",
            f"{median(ours) * 1e3:.3f} ms a step; LAMMPS {median(theirs) * 1e3:.3f} ({tuning})",
            ratio(theirs, ours),
        )
        if density != 1:
            return
        box = [*RUN, "--atoms", 50_000, "--boxes", 1, "--duration", "20ps", "--workers", 1]
        theirs, ours = take_turns(
            7,
            lambda: PUBLISHED_STEPS * lammps_peer.seconds_per_step(lmp, steps),
            lambda: run_command(box, folder)[0],
        )
        row(
            "One box's statistics, whole process",
            f"{median(ours):.2f} s; LAMMPS {median(theirs):.0f} s, scaled from {steps} steps",
            ratio(theirs, ours),
        )


def lammps():
    _same_work(1, 2000)
    _same_work(16, 400)


def ranks():
    job = [*RUN, "--boxes", 200]
    with tempfile.TemporaryDirectory() as folder:
        one, threads, two = take_turns(
            3,
            lambda: run_command([*job, "--workers", 1], folder)[0],
            lambda: run_command([*job, "--workers", 2], folder)[0],
            lambda: run_command([*mpi(2), *job], folder)[0],
        )
    for name, times in (("threads", threads), ("ranks", two)):
        measured = f"{median(times):.1f} s; one core {median(one):.1f} s"
        row(f"200 default boxes, two {name}", measured, ratio(one, times))


def growth():
    job = [*RUN, "--boxes", 1, "--workers", 1]
    with tempfile.TemporaryDirectory() as folder:
        for atoms, time in ((5000, 200), (50_000, 20), (50_000, 200), (150_000, 20), (500_000, 20)):
            size = ["--atoms", atoms, "--duration", f"{time}ps"]
            wall, memory = min(run_command([*job, *size], folder) for _ in range(2))
            cost = f"{1e6 * wall / (atoms * time):.2f} us per atom and ps"
            row(f"{atoms:,} atoms for {time} ps", f"{wall:.2f} s, {cost}, {memory:.0f} MB")


if __name__ == "__main__":
    main({"lammps": lammps, "ranks": ranks, "growth": growth})
