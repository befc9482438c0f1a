"""The folders of fortran/ are layers, and each may use only itself and those below it."""

import re
import subprocess
import sys
from pathlib import Path, PurePosixPath

import pytest

from support import ROOT, find_tool

CORE = ROOT / "fortran"
# From the bottom up. The examples are programs, which stand on top of the library.
LAYERS = [
    "base", "matrix", "recovery", "krylov", "direct", "precond", "nullspace", "select", "solve",
    "outer", "analysis", "api", "example",
]  # fmt: skip
COMPILERS_MODULES = {"omp_lib"}
JOB_DRIVER = "outer/lsmr_jobs.fypp"


def statements(text):
    """Fortran in lower case, with one statement on each line, and no comments or strings."""
    text = re.sub(r"(?m)^ *!\$ ", "", text.lower())  # These lines are code when OpenMP is on.
    text = re.sub(r"""!.*|"[^"\n]*"|'[^'\n]*'""", "", text)
    return re.sub(r"& *\n\s*&?", "", text).replace(";", "\n")


def modules_defined(text):
    return re.findall(r"(?m)^ *module +(\w+) *$", statements(text))


def modules_used(text):
    return re.findall(r"(?m)^ *use(?: +|(?: *, *\w+)? *:: *)(\w+) *(?:,|$)", statements(text))


def layer_of(name):
    return PurePosixPath(name).parts[0]


def layer_faults(sources):
    """What is wrong with these sources, which map a path under fortran/ to its expanded text."""
    if strays := [name for name in sources if layer_of(name) not in LAYERS]:
        return [f"{name} is in no known layer" for name in strays]
    homes, faults = {}, []
    for name, text in sources.items():
        for module in modules_defined(text):
            if homes.setdefault(module, name) != name:
                faults.append(f"{name} defines {module} again")
    for name, text in sources.items():
        for module in sorted(set(modules_used(text)) - COMPILERS_MODULES):
            if module not in homes:
                faults.append(f"{name} uses {module}, which no file defines")
            elif LAYERS.index(layer_of(homes[module])) > LAYERS.index(layer_of(name)):
                faults.append(f"{name} uses {module} of {layer_of(homes[module])}")
    return faults


def job_faults(sources):
    """The files that name the type of a job, but should be given only the parts that they need."""
    return [
        name
        for name, text in sources.items()
        if re.search(r"\blsmr_job(_[sdcz])?\b", statements(text))
        and name != JOB_DRIVER
        and layer_of(name) not in ("analysis", "api", "example")
    ]


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """Tables and macros write some of the use statements, so the templates must be expanded."""
    command = [sys.executable, ROOT / "tools/expand_templates.py", "--fypp", find_tool("fypp")]
    listing = subprocess.check_output([*command, "--out", tmp_path_factory.mktemp("f")], text=True)
    templates = {path.stem: path for path in CORE.rglob("*.fypp")}
    found = {}
    for path in [*map(Path, listing.splitlines()), *CORE.glob("example/*.f90")]:
        if path.suffix == ".f90":
            source = path if path.is_relative_to(CORE) else templates[path.stem]
            found[source.relative_to(CORE).as_posix()] = path.read_text()
    return found


def test_the_folders_are_the_layers():
    assert {path.name for path in CORE.glob("[!._]*") if path.is_dir()} == set(LAYERS)


def test_no_layer_uses_one_above_it(sources):
    assert layer_faults(sources) == []


def test_nothing_below_the_driver_of_a_job_takes_the_job(sources):
    assert "type, public :: lsmr_job\n" in sources[JOB_DRIVER]
    assert job_faults(sources) == []


@pytest.mark.parametrize("layer", LAYERS[:-2])
def test_a_use_of_the_next_layer_is_caught(sources, layer):
    above = LAYERS[LAYERS.index(layer) + 1]
    name, other = (next(n for n in sources if layer_of(n) == each) for each in (layer, above))
    module = modules_defined(sources[other])[0]
    broken = sources[name].replace("implicit none", f"use {module}\n  implicit none", 1)
    assert layer_faults({**sources, name: broken}) == [f"{name} uses {module} of {above}"]


@pytest.mark.parametrize(
    "statement",
    [
        "use high, only: a",
        "USE High  ! why",
        "use &\n  high",
        "use hi&\n  &gh",
        "use :: high",
        "use, non_intrinsic :: high",
        "use omp_lib; use high",
        "!$ use high",
    ],
)
def test_every_way_to_write_a_use_is_caught(statement):
    low, high = f"module low\n  {statement}\nend module low", "module high\nend module high"
    assert layer_faults({"base/a.f90": low, "api/b.f90": high}) == ["base/a.f90 uses high of api"]
    assert layer_faults({"api/a.f90": low, "base/b.f90": high}) == []


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("plan/new.f90", "module new", "is in no known layer"),
        ("new.f90", "module new", "is in no known layer"),
        ("api/new.f90", "use missing", "uses missing, which no file defines"),
        ("api/new.f90", "module old", "defines old again"),
    ],
)
def test_what_cannot_be_placed_is_a_fault(name, text, fault):
    assert layer_faults({"base/old.f90": "module old", name: text}) == [f"{name} {fault}"]


def test_a_job_below_its_driver_is_caught():
    names = ["solve/a.fypp", "outer/b.fypp", JOB_DRIVER, "analysis/c.fypp", "api/d.f90"]
    assert job_faults(dict.fromkeys(names, "type(lsmr_job), intent(in) :: job")) == names[:2]
    assert job_faults(dict.fromkeys(names, "integer :: i  ! as in lsmr_job")) == []
