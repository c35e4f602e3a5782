"""A HITRAN table over temperature, from a job that can be killed and started again.

mpiexec -n 64 python production_table.py Ne-Kr 100:500:50 0.005
"""

import sys

import cia_hpc

pair, temperatures, precision = sys.argv[1:]
table = cia_hpc.run(
    pair,
    temperatures,
    precision=float(precision),
    dimers=True,
    checkpoint=f"{pair}.checkpoint",
    progress=True,
)
if cia_hpc.is_root():
    for suffix in ("nc", "cia", "png"):
        table.save(f"{pair}.{suffix}")
    for spectrum in table:
        print(f"{spectrum.temperature:g} K: band area {spectrum.summary['band_area']}")
