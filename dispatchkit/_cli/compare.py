"""dispatchkit compare"""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from .._errors import UsageError, note
from .._files.save import writer_for
from .._plugin.kinds import LossModel, Solver
from .._plugin.registry import Registry
from .._study import Comparison, compare
from .._study.columns import COLUMNS
from .._study.records import DEFAULT_WITHIN
from .._study.runner import DEFAULT_TIME_LIMIT
from . import flags, output

_HELP = """Run solvers side by side, and check their proofs against each other.

Each CASE is a file or the name of a shipped case. Runs are measured from the optimum. A study that
is stopped resumes when the same command is given again. The exit code is 1 if a verified
dispatch contradicts a proof."""
_PASSED_ON = (
    *("gap", "time_limit", "evaluations", "against", "within", "table_columns", "workers", "dask"),
)
_SUFFIXES = {"csv": ".csv", "markdown": ".md", "latex": ".tex"}


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> int:
        if given["json"] and given["format"] not in (None, "json"):
            raise UsageError(f"give only one of --json and --format {given['format']}")
        given["json"] |= given["format"] == "json"
        suffix = _SUFFIXES.get(given["format"])
        writer = writer_for(f"output{suffix}", registry) if suffix else None
        output.check_outputs(registry, given)
        with _store(given) as store:
            comparison = _study(registry, given, store)
            output.emit(comparison, registry, given, writer)
            if given["plot"]:
                from .._plots import plot

                plot(comparison, given["plot"])
        return 1 if comparison.contradictions else 0

    return flags.CommandWithOptions(
        registry, "compare", callback=run, params=_params(registry), help=_HELP
    )


def _params(registry: Registry) -> list[click.Parameter]:
    def choice(name: str, kind: type[Solver | LossModel], default: str) -> click.Option:
        names = ", ".join(one.name for one in registry.all(kind))
        text = f"One of {names}. Repeatable; by default, {default}."
        metavar = f"{'[LABEL=]' * (kind is Solver)}NAME[:KEY=VALUE,...]"
        return flags.flag(name, metavar, text, multiple=True)

    def number(name: str, least: int, text: str, default: int | None = None) -> click.Option:
        return flags.flag(name, "N", text, type=click.IntRange(least), default=default)

    limit = "Seconds for each run; inf for no limit."
    formats = click.Choice(["table", "json", *_SUFFIXES])
    return [
        click.Argument(["cases"], nargs=-1, required=True, metavar="CASE..."),
        *flags.reading_flags(registry),
        choice("solver", Solver, "all"),
        choice("loss-model", LossModel, "the case's"),
        number("seeds", 1, "Run each random solver with this many seeds.", 1),
        number("seed", 0, "The first seed; by default 0.", 0),
        *[flag for flag in flags.run_flags() if flag.name != "time_limit"],
        flags.flag(
            "time-limit", "S", limit, type=float, default=DEFAULT_TIME_LIMIT, show_default=True
        ),
        flags.budget_flag(),
        flags.flag(
            "against", "LABEL", "Test the others against this solver; by default the first."
        ),
        flags.flag(
            "within",
            "RATIO",
            "A run this close to the optimum is a success.",
            type=float,
            default=DEFAULT_WITHIN,
            show_default=True,
        ),
        flags.flag("table-columns", "NAME,...", f"Any of {', '.join(COLUMNS)}."),
        flags.flag("store", "FILE", "Keep every run here, for this study and later ones."),
        number("workers", 1, "Runs at once; by default one a core, up to 8."),
        flags.flag("dask", "ADDRESS", "Run on this Dask scheduler, or on a 'local' cluster."),
        click.Option(["--format"], type=formats, help="What to print; by default a table."),
        *output.output_flags(),
        output.plot_flag(),
    ]


def _study(registry: Registry, given: dict[str, Any], store: Path | None) -> Comparison:
    reading = flags.start_reading(registry, given)
    cases = [flags.load_case(registry, name, given, reading) for name in given["cases"]]
    reading.finish(given["cases"][0])
    with output.working() as progress:
        return compare(
            cases,
            _solvers(given["solver"], registry),
            loss_models=[flags.loss_entry(text, registry) for text in given["loss_model"]] or None,
            seeds=range(given["seed"], given["seed"] + given["seeds"]),
            options=flags.key_values(given["option"]),
            store=store,
            progress=progress,
            registry=registry,
            **{key: given[key] for key in _PASSED_ON},
        )


def _solvers(texts: Sequence[str], registry: Registry) -> Any:
    """The `solvers` argument of `compare`: a list, or a mapping if any solver has a label."""
    labels, variants = [], []
    for text in texts:
        head, colon, options = text.partition(":")
        label, equals, name = head.rpartition("=")
        labels.append(label.strip() if equals else text)
        variants.append(flags.named_options(name.strip() + colon + options, Solver, registry))
    if labels == list(texts):
        return variants or None
    if not all(labels) or len(set(labels)) < len(labels):
        raise UsageError("each solver needs a label of its own")
    return dict(zip(labels, variants, strict=True))


@contextlib.contextmanager
def _store(given: dict[str, Any]) -> Iterator[Path | None]:
    """The user's store, or one in the cache folder that lasts until the study is reported."""
    cached = None if given["store"] else _cached_store(given)
    path = Path(given["store"]) if given["store"] else cached
    if path and path.resolve() in [Path(name).resolve() for name in given["output"]]:
        raise UsageError("--store and --output need different files")
    try:
        yield path
    except KeyboardInterrupt:
        if path and path.exists():
            note("Finished runs are kept: give the same command to resume.")
        raise
    if cached:
        cached.unlink(missing_ok=True)


def _cached_store(given: dict[str, Any]) -> Path | None:
    study = [os.getcwd(), *[given[key] for key in ("cases", "solver", "loss_model", "seeds")]]
    try:
        cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(cache or Path.home() / ".cache") / "dispatchkit"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    name = hashlib.sha256(ascii(study).encode()).hexdigest()[:16]
    return folder / f"{name}.jsonl" if os.access(folder, os.W_OK) else None
