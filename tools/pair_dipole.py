"""Computes the induced dipole of two rare-gas atoms with PySCF, as a table for a model file.

    pip install pyscf basis-set-exchange
    python tools/pair_dipole.py Ar Kr --distances 4.5:12:0.5 > ar-kr.csv

The dipole is the central difference of the energy in a field along the axis. Only the outer
s and p shells are correlated. Each atom's dipole in the pair's basis is subtracted
(counterpoise). A positive value points from the second atom to the first.
"""

import argparse

import numpy as np
import pyscf
from pyscf import cc, gto, mp, scf

FIELD = 1e-3
#: Doubly occupied orbitals in the outer shell.
VALENCE = {"He": 1, "Ne": 4, "Ar": 4, "Kr": 4, "Xe": 4, "Rn": 4}
WITH_CORE_POTENTIAL = ("Xe", "Rn")
#: A 3s3p2d set halfway between the atoms, where the overlap is.
BOND_FUNCTIONS = [[shell, [exponent, 1.0]] for shell in (0, 1) for exponent in (0.9, 0.3, 0.1)]
BOND_FUNCTIONS += [[2, [exponent, 1.0]] for exponent in (0.6, 0.2)]


def molecule(symbols, present, distance, options):
    """The pair's whole basis, with nuclei and electrons only on the atoms that are `present`."""
    atoms, basis, cores = [], {}, {}
    for symbol, there, z in zip(symbols, present, (distance / 2, -distance / 2), strict=True):
        label = symbol if there else f"ghost-{symbol}"
        heavy = symbol in WITH_CORE_POTENTIAL
        atoms.append((label, (0, 0, z)))
        basis[label] = gto.basis.load(options.basis + "-pp" * heavy, symbol)
        if heavy and there:
            cores[label] = options.basis.removeprefix("aug-") + "-pp"
    if options.bond_functions:
        atoms.append(("ghost-H", (0, 0, 0)))
        basis["ghost-H"] = BOND_FUNCTIONS
    return gto.M(atom=atoms, basis=basis, ecp=cores, unit="bohr", verbose=0)


def dipole(system, valence, integrals, method):
    energies, density = [], None
    for field in (FIELD, -FIELD):
        mean_field = scf.RHF(system)
        core = mean_field.get_hcore() + field * system.intor("int1e_r")[2]
        mean_field.get_hcore = lambda *_, core=core: core
        mean_field._eri, mean_field.conv_tol, mean_field.conv_tol_grad = integrals, 1e-11, 1e-8
        mean_field.kernel(density)
        if not mean_field.converged:
            raise SystemExit("The SCF does not converge. Try a longer distance or a smaller basis.")
        density, frozen = mean_field.make_rdm1(), system.nelectron // 2 - valence
        if method == "mp2":
            energies.append(mp.MP2(mean_field, frozen).run().e_tot)
        else:
            cluster = cc.CCSD(mean_field, frozen).run(conv_tol=1e-10)
            energies.append(cluster.e_tot + cluster.ccsd_t())
    nuclei = system.atom_charges() @ system.atom_coords()[:, 2]
    return nuclei - (energies[0] - energies[1]) / (2 * FIELD)


def induced_dipole(symbols, distance, options):
    total, integrals = 0.0, None
    for present, sign in (((1, 1), 1), ((1, 0), -1), ((0, 1), -1)):
        system = molecule(symbols, present, distance, options)
        # The basis is the same for all three.
        integrals = system.intor("int2e", aosym="s8") if integrals is None else integrals
        valence = sum(
            VALENCE[symbol] * there for symbol, there in zip(symbols, present, strict=True)
        )
        total += sign * dipole(system, valence, integrals, options.method)
    return total


def distances(text):
    values = []
    for item in text.split(","):
        low, high, step = map(float, item.split(":")) if ":" in item else (float(item),) * 2 + (1,)
        values += np.arange(low, high + step / 2, step).tolist()
    if not values or min(values) < 1:
        raise ValueError(text)
    return values


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("symbols", nargs=2, type=str.capitalize, choices=VALENCE)
    parser.add_argument(
        "--distances", type=distances, required=True, help="in bohr: 6,7 or 5:9:0.5"
    )
    parser.add_argument("--basis", default="aug-cc-pvtz", type=str.lower)
    parser.add_argument("--method", choices=("mp2", "ccsd(t)"), default="mp2", type=str.lower)
    parser.add_argument(
        "--bond-functions", action="store_true", help="closer to the basis-set limit"
    )
    options = parser.parse_args()
    if len(set(options.symbols)) == 1:
        parser.error("two like atoms have no dipole; name two different ones")
    print(
        f"# {'-'.join(options.symbols)} dipole: {options.method.upper()}/{options.basis}"
        f"{' with 3s3p2d bond functions' * options.bond_functions}, frozen core, "
        f"counterpoise; PySCF {pyscf.__version__}\nr_bohr,dipole_ea0"
    )
    for distance in options.distances:
        print(f"{distance:g},{induced_dipole(options.symbols, distance, options):.6e}", flush=True)


if __name__ == "__main__":
    main()
