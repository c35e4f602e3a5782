"""A pytest plugin that swaps in kernels built with bounds checks; see tools/check-kernels.

Within each call an invalid operation, a division by zero or an overflow stops the process.
"""

import ctypes
import ctypes.util
import importlib.util
import os
import platform
import sys

NAME = "cia_hpc.kernels._fortran_baseline"
#: FE_INVALID, FE_DIVBYZERO and FE_OVERFLOW.
TRAPS = 0b1101 if platform.machine() == "x86_64" else 0b111
libm = ctypes.CDLL(ctypes.util.find_library("m"))
spec = importlib.util.spec_from_file_location(NAME, os.environ["CIA_HPC_CHECKED"])
kernels = sys.modules[NAME] = importlib.util.module_from_spec(spec)
uncalled = {name for name in vars(kernels) if name.startswith("cia_")}


def trapping(name, kernel):
    def call(*arguments, **keywords):
        uncalled.discard(name)
        libm.feclearexcept(TRAPS)
        libm.feenableexcept(TRAPS)
        try:
            return kernel(*arguments, **keywords)
        finally:
            libm.fedisableexcept(TRAPS)

    return call


for name in uncalled:
    setattr(kernels, name, trapping(name, getattr(kernels, name)))


def pytest_sessionfinish(session):
    if uncalled and not session.exitstatus:
        print(f"\nNo test marked `kernel` calls {', '.join(sorted(uncalled))}.")
        session.exitstatus = 1
