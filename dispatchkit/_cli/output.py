"""What commands print and write: tables, JSON, files and progress."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

import click

from .._errors import printable
from .._files.save import rendered, save, writer_for
from .._model.table import Table, tables_to_dict
from .._plugin.kinds import Writer
from .._plugin.registry import Registry
from .._problem.run import Progress
from .flags import flag

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LOG_LINES = 5.0


def output_flags() -> list[click.Parameter]:
    return [
        flag("json", None, "Print one JSON object in place of the tables."),
        flag(
            "output",
            "FILE",
            "Also write a .json, .csv, .xlsx, .md or .tex file. Repeatable.",
            multiple=True,
        ),
    ]


def plot_flag() -> click.Parameter:
    return flag("plot", "FILE", "Also draw a .png, .svg or .pdf file.")


def check_outputs(registry: Registry, given: dict[str, Any]) -> None:
    """Refuse a file that cannot be written now, before the work is done."""
    for path in given.get("output", ()):
        writer_for(path, registry)
    if given.get("plot"):
        from .._plots import check_plot_path

        check_plot_path(given["plot"])


def emit(
    item: Any,
    registry: Registry,
    given: dict[str, Any],
    writer: Writer | None = None,
    further: Sequence[Table] = (),
) -> None:
    """Save a result or a list of tables if --output asks, and print it, through any `writer`.

    Files of tables also get the `further` tables, after the result's own.
    """
    try:
        for path in given.get("output", ()):
            takes_further = further and writer_for(path, registry).kind == "table"
            save([*item.tables(), *further] if takes_further else item, path, registry=registry)
    finally:
        show(_text(item, given["json"], writer))


def _text(item: Any, as_json: bool, writer: Writer | None) -> str:
    tables: Sequence[Table] | None = item if isinstance(item, Sequence) else None
    if as_json:
        import json

        # Its escapes keep it valid on a console of any encoding.
        return json.dumps(
            item.to_dict() if tables is None else tables_to_dict(tables), allow_nan=False
        )
    if writer is None:
        return str(item) if tables is None else "\n\n".join(map(str, tables))
    text = rendered(item, writer).decode("utf-8-sig").replace("\r\n", "\n").removesuffix("\n")
    return printable(text) if sys.stdout.isatty() else text


def show(text: str) -> None:
    try:
        click.echo(text)
    except BrokenPipeError:
        # The pipe was closed, as by `head`. Carry on, since files may still have to be written.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def _native_output_to_stderr() -> Iterator[None]:
    """Compiled solvers write to the process's standard output, past `sys.stdout`."""
    try:
        sys.stdout.flush()
        saved = os.dup(1)
        os.dup2(2, 1)
    except OSError:
        yield
        return
    try:
        yield
    finally:
        with contextlib.suppress(OSError, TypeError):  # Windows has no such library.
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def working() -> Iterator[Progress]:
    """Show progress on standard error once a run proves long, and send a plugin's prints there."""
    live = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_SECONDS if live else _SECONDS_BETWEEN_LOG_LINES)
    shown = False

    def progress(done: float, text: str) -> None:
        nonlocal due, shown
        if time.monotonic() >= due:
            due, shown = time.monotonic() + (0.2 if live else _SECONDS_BETWEEN_LOG_LINES), True
            line = f"{min(max(done, 0), 1):4.0%} {printable(text)}"
            click.echo(f"\r\x1b[K{line[:79]}" if live else line, err=True, nl=not live)

    try:
        with _native_output_to_stderr(), contextlib.redirect_stdout(sys.stderr):
            yield progress
    finally:
        if live and shown:
            click.echo("\r\x1b[K", err=True, nl=False)
