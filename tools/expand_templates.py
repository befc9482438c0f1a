#!/usr/bin/env python3
"""Expands the fypp templates of the core, and prints the path of every source, one on each line.

Every template is read after fortran/precisions.fypp, and so can use its tables and macros.

A file is rewritten only if its text changes. So after an edit, the build compiles that file and
what depends on its interface, and nothing else.
"""

import argparse
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CORE = Path(__file__).resolve().parents[1] / "fortran"


def is_included(path: Path) -> bool:
    """Whether it holds only macros and tables, for other templates to include."""
    return path.suffix == ".fypp" and path.read_text(encoding="utf-8").startswith("#:mute")


def expand(template: Path, folder: Path, command: list[str], includes_changed: int) -> Path:
    is_signature = template.stem == "signatures"
    output = folder / ("_core.pyf" if is_signature else template.stem + ".f90")
    inputs = template.parent.glob("*.fypp") if is_signature else [template]
    key = repr((command, includes_changed, sorted(path.stat().st_mtime_ns for path in inputs)))
    stamp = output.with_suffix(".stamp")
    if not (output.exists() and stamp.exists() and stamp.read_text() == key):
        arguments = [*command, *["-DSIGNATURES"] * is_signature, f"-I{template.parent}"]
        source = f'#:include "precisions.fypp"\n#:include "{template.name}"\n'
        done = subprocess.run(arguments, input=source.encode(), stdout=subprocess.PIPE)
        if done.returncode:
            raise SystemExit(f"fypp could not expand {template}")
        text = done.stdout
        if not output.exists() or output.read_bytes() != text:
            output.write_bytes(text)
        stamp.write_text(key)
    return output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--list", action="store_true", help="only print the files that it reads")
    parser.add_argument("--fypp", default="fypp", help="the preprocessor")
    parser.add_argument("--serial", action="store_true", help="for a build without OpenMP")
    parser.add_argument("--folding", default="simple", help="how fypp breaks long lines")
    parser.add_argument("--out", type=Path, help="the folder for the expanded files")
    parser.add_argument("ignored", nargs="*", help="Meson reconfigures when one of these changes")
    options = parser.parse_args()

    files = sorted(
        path
        for path in CORE.rglob("[!.]*")
        if path.suffix in (".fypp", ".f90", ".c") and path.parent.name != "example"
    )
    if options.list:
        print(*(path for path in files if path.suffix == ".fypp"), sep="\n")
        return
    includes = [path for path in files if is_included(path)]
    changed = max(path.stat().st_mtime_ns for path in includes)
    command = [options.fypp, "--line-length=100", f"--folding-mode={options.folding}"]
    command += ["-DSERIAL"] * options.serial + [f"-I{path.parent}" for path in includes]
    options.out.mkdir(parents=True, exist_ok=True)

    def source_for(path: Path) -> Path:
        return expand(path, options.out, command, changed) if path.suffix == ".fypp" else path

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        print(*pool.map(source_for, [path for path in files if path not in includes]), sep="\n")


if __name__ == "__main__":
    main()
