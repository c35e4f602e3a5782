"""Saves and prints the result of a command that computes spectra."""

import itertools
import json
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import parallel
from ..errors import InputError

if TYPE_CHECKING:
    from ..spectra.spectrum import Spectrum, SpectrumTable


def compute_and_save(
    compute: Callable[[], "Spectrum | SpectrumTable"],
    outputs: Sequence[Path] | None,
    as_json: bool,
    inputs: Sequence[Path] = (),
) -> None:
    from ..spectra.files import check_output

    def check() -> None:
        for path in outputs or [Path("spectrum.nc")]:
            if outputs and path.resolve() in {each.resolve() for each in inputs}:
                raise InputError(
                    f"{path} has another use in this command. Choose another name for the output."
                )
            check_output(path if outputs else _unused("spectrum", [".nc"])[0])

    parallel.on_root(check)
    result = compute()
    parallel.on_root(lambda: _save(result, outputs, as_json))


def _unused(stem: str, suffixes: Sequence[str]) -> list[Path]:
    """Names that replace no earlier result."""
    stem = re.sub(r"[^\w.-]+", "_", stem).lstrip(".-")[:100]
    numbered = itertools.chain([stem], (f"{stem}_{k}" for k in itertools.count(2)))
    choices = ([Path(name + suffix) for suffix in suffixes] for name in numbered)
    return next(paths for paths in choices if not any(path.exists() for path in paths))


def _save(
    result: "Spectrum | SpectrumTable", outputs: Sequence[Path] | None, as_json: bool
) -> None:
    from ..spectra.spectrum import as_dictionary, spectra_in

    spectra = spectra_in(result)
    name = spectra[0].provenance.get("model", {}).get("name", "infrared")
    ends = dict.fromkeys(f"{spectra[k].temperature:g}" for k in (0, -1))
    stem = f"{name}_{'-'.join(ends)}K"
    paths = outputs or _unused(stem, [".nc", ".csv", ".png"])
    failures = []
    for path in paths:
        try:
            result.save(path)
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError(f"{' '.join(failures)} {_rescue(result, stem)}")
    if as_json:
        print(json.dumps(as_dictionary(spectra) | {"files": [str(path) for path in paths]}))
    else:
        print("\n\n".join(map(as_text, spectra)))
        print("Saved", ", ".join(map(str, paths)))
    sys.stdout.flush()


def _rescue(result: "Spectrum | SpectrumTable", stem: str) -> str:
    """A long run must not be lost to a folder that filled up or vanished meanwhile."""
    import tempfile

    try:
        path = Path(tempfile.mkdtemp(prefix="cia-hpc-")) / _unused(stem, [".nc"])[0]
        result.save(path)
    except (OSError, InputError):
        return "No copy could be saved in the temporary folder either."
    return f"The result is kept in {path}."


def as_text(spectrum: "Spectrum") -> str:
    x, summary = spectrum.wavenumber, spectrum.summary
    peak = int(spectrum.alpha[x <= max(x[0], float(summary.get("trusted_up_to", x[-1])))].argmax())
    error = f"+- {spectrum.alpha_error[peak]:.2g} ".replace("+- nan ", "")
    rows = {
        "temperature": f"{spectrum.temperature:g} K",
        "grid": f"{len(x)} points from {x[0]:g} to {x[-1]:g} cm^-1",
        "peak": f"{spectrum.alpha[peak]:.4g} {error}{spectrum.alpha_unit} at {x[peak]:g} cm^-1",
    }
    for name, item in summary.items():
        if name.startswith("sum_rule_distance"):
            rows[name] = f"{item.value:+.2%} +- {item.error:.2%}"
        elif "dimer_share" in name:
            rows[name] = f"{item.value:.3%} +- {item.error:.3%}".removesuffix(" +- nan%")
        elif not name.startswith(("sum_rule", "classical", "quantum", "aliased", "integrated")):
            rows[name] = str(item)
    return aligned(rows)


def aligned(rows: dict[str, Any]) -> str:
    width = max(map(len, rows), default=0) + 2
    return "\n".join(f"{name.replace('_', ' '):{width}}{text}" for name, text in rows.items())
