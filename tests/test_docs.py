"""Every code block in the README and the docs. test_fortran.py runs those in Fortran."""

import doctest
import os
import re
import shlex
import subprocess
import sys

import pytest

import lsmr
from support import ROOT, code_blocks, mpi_launcher, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if code_blocks(p, "python")], ids=lambda p: p.name
)
def test_python_blocks_run_and_print_what_they_say(page, tmp_path):
    """The blocks of a page share a process. A comment after a print gives its output."""
    code = "\n".join(code_blocks(page, "python"))
    launcher = mpi_launcher(2) if "lsmr.mpi" in code else ()
    strict = "import warnings, lsmr; warnings.simplefilter('error', lsmr.ConvergenceWarning)"
    output = run_python(f"import os; os.chdir({str(tmp_path)!r})\n{strict}\n{code}", None, launcher)
    assert output.splitlines() == re.findall(r"^ *print\(.*\)  # (.*)$", code, re.MULTILINE)


@every_page
def test_shell_blocks_hold_only_commands_that_are_checked(page):
    """These install, or run this suite, so they run in .ci/run or in test_fortran.py instead."""
    assert set(re.findall(r"^```(\w+)", page.read_text(), re.MULTILINE)) <= {
        "python",
        "sh",
        "fortran",
    }
    tasks = re.findall(r"^  ([a-z-]+)\)", (ROOT / "dev").read_text(), re.MULTILINE)
    for line in "".join(code_blocks(page, "sh")).splitlines():
        program, first, *_ = shlex.split(line, comments=True)
        allowed = {"./dev": tasks, "pip": ["install"], "meson": ["setup", "install"]}
        assert first in allowed[program], line


@every_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@every_page
def test_links_to_sections_find_their_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.M)
        anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
        assert anchor in anchors, f"{target}#{anchor}"


def test_the_reference_covers_every_public_name_and_keyword():
    text = (ROOT / "docs/api.md").read_text()
    for name in [*lsmr.__all__, *lsmr.solve.__kwdefaults__]:
        assert re.search(rf"`(lsmr\.)?{name}\b", text), name


def test_docstring_examples():
    outcome = doctest.testmod(lsmr, extraglobs={"lsmr": lsmr})
    assert outcome.attempted and not outcome.failed


def run_module(*arguments):
    command, environment = [sys.executable, "-m", *arguments], {**os.environ, "PYTHONUTF8": "1"}
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True)


def test_the_demo():
    output = run_module("examples.tomography", "--size", "24")
    default, *plain = map(float, re.findall(r"error (\S+),", output))
    assert len(plain) == 3 and max(plain) < 0.05
    (estimate,) = map(float, re.findall(r"result\.error estimates .* (\S+)\.$", output, re.M))
    assert default <= estimate <= 1e-6
    assert re.search(r"lsmr\.solve: +-165 +1e-07 +2$", output, re.M)
    assert "preconditioner" in output and not re.search(r"\b(inf|nan)\b", output)


def test_the_demo_of_a_damping_path(tmp_path):
    output = run_module("examples.tomography", "--size", "32", "--path", str(tmp_path / "path.png"))
    least, corner, discrepancy = map(int, re.findall(r"(\d+)%", output))
    assert max(corner, discrepancy) < least and (tmp_path / "path.png").stat().st_size > 10_000
