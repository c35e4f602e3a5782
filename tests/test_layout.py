"""Imports run one way through the layers of docs/architecture.md."""

import ast
import re
from importlib import metadata

import pytest
from support import ROOT

import cia_hpc

PACKAGE = ROOT / "cia_hpc"
LAYERS = [
    {"errors", "signals", "version"},
    {"units", "parallel"},
    {"kernels", "temperatures"},
    {"models"},
    {"io"},
    {"spectra"},
    {"md", "analysis", "infrared", "binary", "langevin", "qct"},
    {"conversion", "inspection", "expansions"},
    {"cli"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((parts[0], name.name.split(".")[0]) for name in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(parts)):
                names = [node.module] if node.module else [name.name for name in node.names]
                yield from ((parts[0], name.split(".")[0]) for name in names)


def test_imports_point_one_way():
    inner = {(a, b) for a, b in imports() if a in LEVEL and b in LEVEL and a != b}
    assert ("md", "spectra") in inner
    assert [(a, b) for a, b in inner if LEVEL[b] >= LEVEL[a]] == []


def test_every_module_has_a_layer():
    assert {
        path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))
    } == set(LEVEL)


def test_only_the_kernels_import_compiled_modules():
    compiled = [path.stem for path in (ROOT / "src" / "cython").glob("*.pyx")] + ["_fortran"]
    pattern = re.compile(
        rf"import.*\b({'|'.join(compiled)})|\.({'|'.join(compiled)}) import|import ctypes"
    )
    users = {path.parent.name for path in PACKAGE.rglob("*.py") if pattern.search(path.read_text())}
    assert users == {"kernels"}


def test_the_version_is_the_builds():
    assert cia_hpc.__version__ == metadata.version("cia-hpc")


def test_only_one_module_knows_mpi():
    assert {a for a, b in imports() if b == "mpi4py"} == {"parallel"}


@pytest.mark.parametrize(
    ("package", "page"), [(cia_hpc, "python"), (cia_hpc.langevin, "langevin"), (cia_hpc.qct, "qct")]
)
def test_every_public_name_loads_and_is_documented(package, page):
    manual = (ROOT / "docs" / f"{page}.md").read_text()
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert f"`{name}" in manual
