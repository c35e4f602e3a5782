"""Model files, among them the built-in ones. Nothing in a file is evaluated as code."""

import functools
import inspect
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .. import units
from ..errors import InputError, choice, known_keys, real_number, suggest
from ..models import curves, forms
from ..models.curves import Curve
from ..models.model import Model
from ..models.species import MASSES
from .lammps_tables import is_lammps_table, read_lammps_table
from .tables import Table, parse_table
from .text import FilePath, read_text, read_toml
from .unit_styles import STYLES

#: A built-in name, a model file, the content of one as a dictionary, or a loaded model.
Pair: TypeAlias = Model | FilePath | Mapping[str, Any]

_BUILTIN = ("Ne-Kr", "Ne-Kr-BFW", "He-Ar", "Ar-Kr", "Ar-Xe")
_ATOMIC_UNIT = {"energy": "hartree", "dipole": "e*bohr"}
_HUGE = 1e100


def builtin_models() -> list[Model]:
    """The models that `pair` can name."""
    return [_builtin(name) for name in _BUILTIN]


def load_model(pair: Pair) -> Model:
    """A model from a built-in name (any case or order), a TOML file or a dictionary."""
    if isinstance(pair, Model):
        return pair
    if isinstance(pair, Mapping):
        return _build(pair, Path(), "model")
    if isinstance(pair, str):
        words = sorted(re.split(r"[-–_+/ ]", pair.strip().lower()))
        for name in _BUILTIN:
            if words == sorted(name.lower().split("-")):
                return _builtin(name)
        if not pair.lower().endswith(".toml") and not Path(pair).is_file():
            raise InputError(
                f"Unknown pair {pair!r}. {suggest(pair, _BUILTIN)} For another pair, give the "
                "path of a model file."
            )
    path = Path(pair)
    return _build({"name": path.stem} | read_toml(path), path.parent, str(path))


@functools.cache
def _builtin(name: str) -> Model:
    file = resources.files("cia_hpc.models") / "data" / f"{name.lower()}.toml"
    return load_model(Path(str(file)))


def _section(content: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    section = content.get(key, {})
    if not isinstance(section, Mapping):
        raise InputError(f"{key} must be a section. Write it as [{key}].")
    return section


def _build(content: Mapping[str, Any], folder: Path, origin: str) -> Model:
    place = origin
    try:
        keys = ("name", "species", "masses", "source", "accuracy", "potential", "dipole")
        known_keys(content, (*keys, "format_version"), "key")
        if content.get("format_version", 1) != 1:
            raise InputError("its format_version is not 1. Upgrade cia-hpc to read it.")
        species = _species(content.get("species"))
        masses = _masses(species, _section(content, "masses"))
        sections = _section(content, "potential")
        potentials: dict[frozenset[str], Curve] = {}
        for name in sections:
            place = f"{origin}, [potential.{name}]"
            members = _members(name, species)
            if members in potentials:
                raise InputError("this pair already has a potential. Remove one of the two.")
            potentials[members] = _curve(_section(sections, name), "energy", folder)
        place = origin
        if frozenset(species) not in potentials:
            raise InputError(f"the potential is missing. Add [potential.{'-'.join(species)}].")
        place = f"{origin}, [dipole]"
        dipole = _curve(_section(content, "dipole"), "dipole", folder)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return Model(
        name=str(content.get("name", "-".join(species))),
        species=species,
        masses=masses,
        potential=potentials.pop(frozenset(species)),
        dipole=dipole,
        like_potentials={min(members): curve for members, curve in potentials.items()},
        source=str(content.get("source", "")),
        accuracy=str(content.get("accuracy", "")),
    )


def _species(names: Any) -> tuple[str, str]:
    if not (
        isinstance(names, list | tuple)
        and len(names) == 2
        and all(isinstance(name, str) and re.fullmatch(r"\w+", name.strip()) for name in names)
    ):
        raise InputError('species must be two plain names. Write it like ["Ne", "Kr"].')
    first, second = (name.strip().capitalize() for name in names)
    if first == second:
        raise InputError("two like atoms have no dipole. Give two different species.")
    return first, second


def _members(name: str, species: tuple[str, str]) -> frozenset[str]:
    words = [word.strip().capitalize() for word in name.split("-")]
    if len(words) != 2 or not set(words) <= set(species):
        raise InputError(f"name two of the species, as in [potential.{'-'.join(species)}].")
    return frozenset(words)


def _masses(species: tuple[str, str], section: Mapping[str, Any]) -> tuple[float, float]:
    given = {name.capitalize(): mass for name, mass in section.items()}
    known_keys(given, species, "species under [masses]")
    masses = MASSES | {name: units.positive(m, "mass", name) for name, m in given.items()}
    for name in species:
        if name not in masses:
            raise InputError(f'the mass of {name} is unknown. Add [masses] with {name} = "40 u".')
    return masses[species[0]], masses[species[1]]


def _curve(section: Mapping[str, Any], kind: str, folder: Path) -> Curve:
    if ("table" in section) == ("form" in section):
        raise InputError('give either table = "file.csv" or an analytic form = "...".')
    scales = _scales(section["units"], kind) if "units" in section else None
    if "form" in section:
        return _analytic(section, kind, scales)
    return _tabulated(section, kind, scales, folder)


def _style_scales(name: object) -> tuple[float, float] | None:
    style = STYLES.get(str(name).lower())
    return (style.length, style.energy) if style and style.length and style.energy else None


def _scales(names: object, kind: str) -> tuple[float, float]:
    """The sizes of a section's units: a pair of names, or for a potential a LAMMPS style."""
    if kind == "energy" and (scales := _style_scales(names)):
        return scales
    if not isinstance(names, list | tuple) or len(names) != 2:
        raise InputError(f'units must be a pair, like ["bohr", "{_ATOMIC_UNIT[kind]}"].')
    return units.unit_size(names[0], "length", "units"), units.unit_size(names[1], kind, "units")


def _tabulated(
    section: Mapping[str, Any], kind: str, scales: tuple[float, float] | None, folder: Path
) -> Curve:
    path = folder / str(section["table"])
    text = read_text(path)
    lammps = is_lammps_table(text)
    keys = ["table", "units", "keyword" if lammps else "columns"] + ["c6"] * (kind == "energy")
    known_keys(section, keys, "key")
    if lammps:
        keyword = section.get("keyword")
        table = read_lammps_table(path, text, None if keyword is None else str(keyword))
        r, values = table.r, table.energy
        stated = _style_scales(table.style) if kind == "energy" else None
        if stated and scales and not np.allclose(stated, scales, rtol=1e-6, atol=0):
            raise InputError(f"{path} states {table.style} units, not these. Remove units.")
        scales = stated or scales
    else:
        r, values = _columns(parse_table(path, text), section, kind)
    if scales is None:
        raise InputError(f'the units are missing. Add units = ["bohr", "{_ATOMIC_UNIT[kind]}"].')
    if not max(abs(r).max(), abs(values).max()) < _HUGE:
        raise InputError(f"{path} holds numbers over {_HUGE:g}. Remove those rows.")
    if kind == "dipole":
        return curves.tabulated_dipole(r * scales[0], values * scales[1])
    c6 = _parameter(section["c6"], "c6", (1, 6), kind, scales) if "c6" in section else None
    return curves.tabulated_potential(r * scales[0], values * scales[1], c6)


def _columns(table: Table, section: Mapping[str, Any], kind: str) -> list[units.Floats]:
    columns = section.get("columns", [1, 2] if table.width == 2 else None)
    if not (
        isinstance(columns, list | tuple)
        and len(columns) == 2
        and all(isinstance(column, str | int) for column in columns)
    ):
        raise InputError(f'name the distance and {kind} columns, like columns = ["r", "{kind}"].')
    return table.columns(columns)


def _analytic(section: Mapping[str, Any], kind: str, scales: tuple[float, float] | None) -> Curve:
    known = forms.POTENTIALS if kind == "energy" else forms.DIPOLES
    name = choice(section["form"], "form", known)
    form = known[name]
    signature = list(inspect.signature(form.function).parameters.values())[1:]
    given = {key.lower(): value for key, value in section.items() if key not in ("form", "units")}
    known_keys(given, [parameter.name for parameter in signature], f"{name} parameter")
    if absent := [p.name for p in signature if p.default is p.empty and p.name not in given]:
        raise InputError(f"the {name} form lacks parameters. Add {', '.join(absent)}.")
    values: dict[str, Any] = {}
    for key, value in sorted(given.items()):
        if key == "coefficients":
            items = value if isinstance(value, list | tuple) else [value]
            values[key] = [real_number(item, key, -_HUGE, _HUGE) for item in items]
            continue
        # NumPy floats overflow to infinity, which the curve then refuses, instead of raising.
        values[key] = np.float64(_parameter(value, key, form.dimensions.get(key), kind, scales))
        if key in form.positive and values[key] <= 0:
            raise InputError(f"{key} is {value}, but must be above zero. Check its sign.")
    build = curves.analytic_potential if kind == "energy" else curves.analytic_dipole
    return build(functools.partial(form.function, **values), {"form": name} | values)


def _parameter(
    value: Any,
    name: str,
    powers: tuple[int, int] | None,
    kind: str,
    scales: tuple[float, float] | None,
) -> float:
    """A quantity with its own unit, or a number in the section's `units`."""
    if powers is None:
        return real_number(value, name, -_HUGE, _HUGE)
    own, length = powers
    if scales and isinstance(value, int | float):
        return real_number(value, name, -_HUGE, _HUGE) * scales[1] ** own * scales[0] ** length
    compound = f"{_ATOMIC_UNIT[kind]}*" * own + f"bohr^{length}"
    return units.parse(value, {(1, 0): kind, (0, 1): "length"}.get(powers, compound), name)
