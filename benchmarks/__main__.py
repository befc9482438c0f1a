"""Time lsmr against its peers, check every answer, and print and save the tables."""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

import lsmr
import lsmr._core.native

from . import (
    accuracy,
    answers,
    bounded,
    chart,
    differential,
    features,
    growth,
    locality,
    matrix_free,
    regularization,
    singular,
    speed,
)
from .harness import describe_machine
from .problems import DEFAULT_DATA

SUITES = {
    suite.__name__: suite
    for suite in (
        speed.paper, speed.large, speed.short, speed.operators, speed.composed, speed.single,
        matrix_free.matrix_free, speed.forms,
        speed.scaling, speed.busy, features.precondition, features.blocks, features.path,
        features.reorthogonalize, features.mpi, accuracy.accuracy, accuracy.applied,
        differential.differential, answers.answers, answers.held_out, answers.choices,
        singular.singular, locality.locality, growth.growth, bounded.bounded, bounded.variances,
        regularization.penalties, regularization.estimators, regularization.variance_maps,
    )
}  # fmt: skip
NEEDS_NO_DATA = {
    "large", "short", "operators", "composed", "single", "scaling", "mpi", "growth", "differential",
    "answers", "held_out", "choices", "singular", "locality", "matrix_free", "penalties",
    "variance_maps",
}  # fmt: skip


def parse() -> argparse.Namespace:
    summaries = (f"  {name:16}{suite.__doc__}" for name, suite in SUITES.items())
    parser = argparse.ArgumentParser(
        "./dev bench",
        description=__doc__,
        epilog="suites:\n" + "\n".join(summaries),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("suites", nargs="*", help='suites, or "all"; by default paper and large')
    parser.add_argument("--data", type=Path, default=DEFAULT_DATA, help="has lpnetlib/ and large/")
    parser.add_argument("--folder", type=Path, help="solve the .npz and .mat files in this folder")
    parser.add_argument("--only", default="", help="the problems whose name contains this")
    parser.add_argument("--limit", type=float, default=20.0, help="seconds before we have lost")
    parser.add_argument("--rounds", type=int, default=2, help="the fewest repeats of a timing")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("results"))
    options = parser.parse_args()
    if options.suites == ["all"]:
        options.suites = list(SUITES)
    options.suites = options.suites or (["paper"] if options.folder else ["paper", "large"])
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    if options.folder and not any(options.folder.glob("*.[nNmM][pPaA][zZtT]")):
        parser.error(f"{options.folder} has no .npz or .mat files")
    return options


def main() -> None:
    options = parse()
    options.threads = lsmr._core.native.default_threads()
    openmp = ThreadpoolController().select(user_api="openmp")

    def on_one_thread(solver: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        with openmp.limit(limits=1):
            return solver(*arguments, **keywords)

    options.on_one_thread = on_one_thread
    warnings.simplefilter("ignore", lsmr.ConvergenceWarning)
    options.out.mkdir(parents=True, exist_ok=True)
    machine = describe_machine(options.threads)
    print(machine, "\nA ratio is the named contender's time over lsmr's.\n")
    for name in options.suites:
        has_problems = options.data.is_dir() or (name == "paper" and options.folder)
        if not has_problems and name not in NEEDS_NO_DATA:
            print(f"{name} is skipped: there is no {options.data}; see --data and --folder")
            continue
        tables = list(SUITES[name](options))
        text = "\n".join(table.markdown() for table in tables)
        print(text, flush=True)
        (options.out / f"{name}.md").write_text(f"{machine}\n\n{text}", encoding="utf-8")
        if name == "large" and tables:
            chart.draw(tables[-1], options.out / "large.png")
    print("Saved in", options.out)


main()
