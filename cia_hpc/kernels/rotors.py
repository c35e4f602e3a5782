"""Surfaces of two linear molecules, their encounters, and a box of them.

A geometry is nine numbers: R = r2 - r1, and the unit axes u1 and u2.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..units import Floats, Ints
from .gas import Gas
from .loader import STATUS_OUTPUT_FULL, check_status, fortran
from .native import turn
from .pairs import PairFrames

WHOLE, WINDOWED, FALLEN = range(3)
MAX_POWER = 20
_NO_CUTOFF = 1e9
_NONE = np.zeros(1)


@dataclass(frozen=True)
class PackedSurface:
    """A surface as cia_surfaces.f90 reads it. Splines are even in 1/r, from zero to 1/`inner`."""

    numbers: Floats
    #: Whether threads must take turns.
    serial: bool = False

    @classmethod
    def sites(cls, pairs: Floats, cubics: Floats, inner: float) -> Self:
        head = [1, len(pairs), cubics.shape[1], 1 / inner]
        return cls(np.concatenate([head, pairs.ravel(), cubics.ravel()]))

    @classmethod
    def expansion(cls, powers: ArrayLike, cubics: Floats, inner: float) -> Self:
        head = [2, *cubics.shape[:2], 1 / inner]
        return cls(np.concatenate([head, np.ravel(powers), cubics.ravel()]))

    @classmethod
    def compiled(cls, address: int, *, gradient: bool, serial: bool) -> Self:
        return cls(np.array([3, 0, 0, 0, address, gradient], float), serial)

    @classmethod
    def multipoles(cls, first: Sequence[float], second: Sequence[float]) -> Self:
        """Each molecule's quadrupole, hexadecapole, polarisability and its anisotropy."""
        return cls(np.array([4, 0, 0, 0, *first, *second], float))

    def energies(self, geometry: Floats, cutoff: float = _NO_CUTOFF) -> tuple[Floats, Floats]:
        """With their gradients."""
        found = self._evaluate(geometry, self.numbers, _NONE, cutoff)
        return found[..., 0], found[..., 1:10]

    def dipoles(self, geometry: Floats, cutoff: float = _NO_CUTOFF) -> Floats:
        return self._evaluate(geometry, _NONE, self.numbers, cutoff)[..., 10:]

    def _evaluate(
        self, geometry: Floats, potential: Floats, dipole: Floats, cutoff: float
    ) -> Floats:
        with turn(self.serial):
            found = fortran.cia_evaluate_surfaces(
                geometry.reshape(-1, 9), potential, dipole, cutoff
            )
        return found.reshape(*geometry.shape[:-1], 13)


@dataclass(frozen=True)
class EncounterTracer:
    """A state is a geometry, the relative velocity and the two angular momenta."""

    potential: PackedSurface
    dipole: PackedSurface
    #: One over the reduced mass and over each moment of inertia; zero for an atom's.
    inverse: Floats
    closest: float
    cutoff: float
    #: The density of the starting states, on even steps of r from zero to the cutoff.
    envelope: Floats
    time_step: float
    steps_per_frame: int
    most_frames: int

    def advanced(self, states: Floats, steps: int) -> Floats:
        moved = np.array(states, float, order="C")
        with turn(self.potential.serial):
            fortran.cia_advance_rotor_pairs(
                moved, self.inverse, self.potential.numbers, self.cutoff, self.time_step, steps
            )
        return moved

    def trace(self, states: Floats, weights: Floats, phases: Floats) -> tuple[Floats, Ints, Floats]:
        """Weighted dipoles; each record's start, length, minima and fate; its change of energy."""
        values = np.empty((len(states) * self.most_frames, 3))
        with turn(self.potential.serial or self.dipole.serial):
            facts, drift, status = fortran.cia_trace_encounters(
                states, weights, phases, self.inverse, self.potential.numbers, self.dipole.numbers,
                self.closest, self.cutoff, self.envelope, self.time_step, self.steps_per_frame,
                self.most_frames, values,
            )  # fmt: skip
        check_status(status)
        return values, facts, drift


@dataclass(frozen=True)
class RotorForces:
    """What a box of molecules needs beyond a box of atoms. Pairs of kinds go 0-0, 0-1, 1-1."""

    potentials: Sequence[PackedSurface]
    closest: Sequence[float]
    dipole: PackedSurface
    #: Of each kind; zero for an atom.
    inertia: Sequence[float]

    @property
    def serial(self) -> bool:
        return any(surface.serial for surface in (*self.potentials, self.dipole))


def random_axes(rng: np.random.Generator, count: int) -> Floats:
    axes = rng.standard_normal((count, 3))
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def thermal_spins(axes: Floats, variance: Floats | float, rng: np.random.Generator) -> Floats:
    """Angular momenta across the axes; `variance` is I kT."""
    return np.cross(axes, rng.standard_normal(axes.shape)) * np.sqrt(variance)


class RotorGas(Gas):
    """Molecules of kind 0 come first. Its frames of pairs carry their dipoles."""

    def __init__(self, centres: Gas, forces: RotorForces, kt: float, rng: np.random.Generator):
        super().__init__(
            centres.positions, centres.velocities, centres.kinds, centres.masses, centres.box,
            centres.table,
        )  # fmt: skip
        self._forces, self._firsts = forces, int((self.kinds == 0).sum())
        inertia = np.array(forces.inertia)
        self._inertia = inertia[self.kinds, None]
        self._inverse = np.transpose([1 / self.masses, (inertia > 0) / np.maximum(inertia, 1)])
        longest = max(len(each.numbers) for each in forces.potentials)
        self._surfaces = np.array([np.resize(each.numbers, longest) for each in forces.potentials])
        axes = random_axes(rng, len(self.kinds))
        spins = thermal_spins(axes, self._inertia * kt, rng)
        self._keep(np.hstack([self.positions, axes, self.velocities, spins]).T.copy())

    def _keep(self, state: Floats) -> None:
        self._state = state
        self.positions, self.axes, self.velocities, self.spins = np.hsplit(state.T, 4)

    @property
    def kinetic_energy(self) -> float:
        rotation = self._inverse[self.kinds, 1] @ (self.spins**2).sum(axis=1) / 2
        return super().kinetic_energy + float(rotation)

    def advance(
        self, time_step: float, steps: int, frames: int = 1, *, skin: float, reach: float = 0.0,
        beeman: bool = False,
    ) -> PairFrames:  # fmt: skip
        while True:
            state = self._state.copy()
            with turn(self._forces.serial):
                frame_end, self.potential_energy, status = fortran.cia_advance_rotor_gas(
                    state, self._firsts, self._inverse, self.box, self._surfaces,
                    self._forces.dipole.numbers, self.table.cutoff, skin, time_step, steps, frames,
                    reach, self._ids, self._separations,
                )  # fmt: skip
            if status != STATUS_OUTPUT_FULL:
                break
            self.reserve_pairs(2 * len(self._ids) + 1024)
        check_status(status)
        self._keep(state)
        found = slice(frame_end[-1])
        return PairFrames(frame_end, self._ids[found], np.empty((0, 3)), self._separations[found])

    def metropolis(self, kt: float, strides: Floats, rng: np.random.Generator) -> float:
        count, moved = len(self.kinds), 0.0
        for stride in strides:
            before = self.axes.copy()
            shifts = (rng.random((count, 3)) - 0.5) * (2 * stride or self.box)
            trials = np.column_stack(
                [shifts, random_axes(rng, count), -rng.exponential(size=count)]
            )
            with turn(self._forces.serial):
                fortran.cia_rotor_sweeps(
                    self._state, self._firsts, self.box, self._surfaces, self._forces.closest,
                    self.table.cutoff, kt, trials,
                )  # fmt: skip
            moved += (before != self.axes).any(axis=1).mean()
        self.spins[:] = thermal_spins(self.axes, self._inertia * kt, rng)
        return moved / len(strides)
