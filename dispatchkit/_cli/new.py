"""dispatchkit new"""

from __future__ import annotations

import click

from .._plugin.registry import Registry
from .._scaffold import KINDS, write_package

_HELP = """Start a plugin package, with its tests.

It is written to a new folder, dispatchkit-NAME, and works as it is. Nothing is overwritten."""


def command(registry: Registry) -> click.Command:
    def run(kind: str, name: str) -> None:
        files = write_package(kind, name, registry)
        for path in files:
            click.echo(f"Wrote {path.as_posix()}")
        click.echo(f"\nNext: cd {files[0].parts[0]} && pip install -e . pytest && pytest")

    params: list[click.Parameter] = [
        click.Argument(["kind"], type=click.Choice(list(KINDS))),
        click.Argument(["name"]),
    ]
    return click.Command("new", callback=run, params=params, help=_HELP)
