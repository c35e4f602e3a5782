"""Vibrational relaxation of I2 in xenon by direct MD, to check the Langevin model.

Usage: python direct_relaxation.py [RUNS [PICOSECONDS]]. Prints time, mean energy and its error.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cia_hpc.langevin import Bond, Liquid, Solution

WAVENUMBER = 1.19627  # u angstrom^2/ps^2
START, INTERVAL = 11_560, 4  # cm^-1 and ps
# The vibration's energy warms this box by about 25 K.
XENON, IODINE = Solution(temperature=280, atoms=257), Bond.iodine()


def trajectory(seed, records):
    liquid = Liquid(XENON, IODINE, seed=seed)
    axis = (liquid.positions[0] - liquid.positions[1]) / IODINE.length
    speed = np.sqrt(START * WAVENUMBER / liquid.masses[0])
    liquid.velocities[:2] += np.outer([speed, -speed], axis)
    energies = [liquid.vibrational_energy]
    for _ in range(records):
        liquid.advance(f"{INTERVAL}ps")
        energies.append(liquid.vibrational_energy)
    return energies


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 16
    duration = int(sys.argv[2]) if len(sys.argv) > 2 else 600
    with ThreadPoolExecutor() as pool:
        curves = np.array(list(pool.map(trajectory, range(runs), [duration // INTERVAL] * runs)))
    print("time_ps,energy_per_cm,error")
    for k, values in enumerate(curves.T):
        print(f"{k * INTERVAL},{values.mean():.0f},{values.std(ddof=1) / np.sqrt(runs):.0f}")
