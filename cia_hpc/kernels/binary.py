"""One pair of atoms: classical orbits, and waves of the continuum."""

from dataclasses import dataclass

import numpy as np
from numpy import fft

from ..units import Floats, Ints
from .gas import ForceTable
from .loader import check_status, fortran
from .pairs import DipoleTable

ESCAPED, PERIODIC, CAPPED = range(3)


@dataclass(frozen=True)
class OrbitTracer:
    """The two tables share their cutoff. The spectra have `points` frequencies, from zero to
    pi over `interval`.
    """

    mass: float
    forces: ForceTable
    dipoles: DipoleTable
    interval: float
    points: int
    #: Within `near`, an interval takes so many steps.
    near: float
    substeps: int
    #: Intervals after which half an orbit is cut short.
    most: int

    def spectra(self, periapsis: Floats, speed: Floats) -> tuple[Floats, Ints]:
        """Each orbit's |F|**2/2 pi for one passage or period, and its fate."""
        pulses = np.empty((len(speed), self.points, 2))
        densities = np.empty(pulses.shape[:2])
        fate, status = fortran.cia_trace_orbits(
            np.column_stack([periapsis, speed]), self.mass, self.forces.cubics[0, 0],
            self.forces.inner, self.dipoles.cubics, self.dipoles.cutoff, self.near, self.substeps,
            self.interval, self.most, pulses, densities,
        )  # fmt: skip
        check_status(status)
        passing = fate != PERIODIC
        power = fft.irfft(pulses.view(complex)[passing, :, 0], norm="forward") ** 2
        # The two senses of rotation lie at positive and at negative frequency.
        both = power[:, : self.points]
        both[:, 1:] += power[:, : self.points - 2 : -1].copy()
        both[:, 0] *= 2
        densities[passing] = both * (self.interval**2 / (4 * np.pi))
        return densities, fate


def continuum_waves(
    potential: Floats, step: float, mass: float, energies: Floats, stride: int, kept: int
) -> Floats:
    """Energy-normalised waves, shape (kept, energies), at every `stride`-th point of the grid."""
    waves = np.empty((kept, len(energies)))
    check_status(fortran.cia_solve_continuum(potential, step, mass, energies, stride, waves))
    return waves
