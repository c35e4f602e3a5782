"""Photodissociation of I2 in dense xenon, and how often the solvent cage brings it back.

The protocol is that of Smith, LBL-27795 (1989). Usage: python caging.py [RUNS]
"""

import sys

import numpy as np

from cia_hpc.langevin import Bond, Liquid, Solution

WAVENUMBER = 1.19627  # u angstrom^2/ps^2
PHOTON = 17_000  # cm^-1
HOP_AT, ESCAPED = 4.998, 9.9  # angstrom
GROUND, EXCITED = Bond.iodine(), Bond(lambda r: 4.0e7 * r**-9.5, "repulsive")


def length(liquid):
    return np.linalg.norm(liquid.positions[0] - liquid.positions[1])


def switch(liquid, bond, absorbed=0):
    """Change the surface, and put the energy that is left over into the bond's motion."""
    r = length(liquid)
    released = max(0, absorbed + liquid.bond(r) - bond(r)) * WAVENUMBER
    axis = (liquid.positions[0] - liquid.positions[1]) / r
    speed = axis @ (liquid.velocities[0] - liquid.velocities[1])
    change = np.copysign(np.sqrt(speed**2 + 4 * released / liquid.masses[0]), speed) - speed
    liquid.velocities[:2] += np.outer([0.5, -0.5], change * axis)
    liquid.bond = bond


def outcome(solution, seed):
    """The vibrational energy in cm^-1 after 16 ps, or None if the atoms have left the cage."""
    liquid = Liquid(solution, GROUND, seed=seed)
    switch(liquid, EXCITED, PHOTON)
    for _ in range(500):
        liquid.advance("4fs")
        if length(liquid) > HOP_AT:
            break
    switch(liquid, GROUND)
    for _ in range(80):
        liquid.advance("0.2ps")
        if length(liquid) > ESCAPED:
            return None
    return liquid.vibrational_energy


runs = int(sys.argv[1]) if len(sys.argv) > 1 else 20
for density in (1.8, 2.4, 3.0):
    xenon = Solution(temperature=280, density=f"{density} g/cm^3", atoms=109)
    energies = [outcome(xenon, seed) for seed in range(runs)]
    bound = [e for e in energies if e is not None and e < -GROUND.minimum - 1000]
    mean = f", with {np.mean(bound):.0f} cm^-1 of vibration" if bound else ""
    print(f"{density} g/cm^3: {len(bound)} of {runs} recombined within 16 ps{mean}")
