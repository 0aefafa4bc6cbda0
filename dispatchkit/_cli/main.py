"""The `dispatchkit` command: find the plugins, build the subcommand, report errors."""

from __future__ import annotations

import importlib
import io
import sys
from collections.abc import Sequence

import click

from .. import __version__
from .._errors import DispatchError, UsageError, printable
from .._plugin.kinds import Command
from .._plugin.registry import Registry

_BUILT_IN = ("solve", "show", "sweep", "check", "compare", "convert", "cases", "plugins", "new")
_REPLACEABLE = ("show",)
"""Commands newer than release 1.0.0. A plugin's command of the same name takes precedence."""
_EXIT_ERROR, _EXIT_INTERRUPTED = 2, 130
_HELP = """Economic power dispatch whose every answer is verified.

Exit codes: 0 verified, 1 infeasible or failed, 2 bad input or a solver that refuses."""


class _Commands(click.Group):
    """Builds only the command that is asked for. Its flags depend on the plugins."""

    def __init__(self, registry: Registry) -> None:
        super().__init__(
            "dispatchkit", help=_HELP, context_settings={"help_option_names": ["-h", "--help"]}
        )
        self.registry = registry
        self.params += _plugin_flags()
        click.version_option(__version__, prog_name="dispatchkit")(self)

    def list_commands(self, ctx: click.Context) -> list[str]:
        added = [command.name for command in self.registry.all(Command)]
        return list(dict.fromkeys([*_BUILT_IN, *added]))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command
        is_added = any(cmd_name == one.name for one in self.registry.all(Command))
        if cmd_name in _BUILT_IN and not (is_added and cmd_name in _REPLACEABLE):
            command = importlib.import_module(f"{__package__}.{cmd_name}").command(self.registry)
        elif is_added:
            from .added import added_command

            command = added_command(self.registry.get(Command, cmd_name), self.registry)
        else:
            return None
        command.params += _plugin_flags()
        return command


def _plugin_flags() -> list[click.Parameter]:
    """For the help only: these are taken from the arguments before any command exists."""
    return [
        click.Option([flag], metavar=metavar, multiple=True, expose_value=False, help=text)
        for flag, metavar, text in (
            ("--plugin", "FILE.py", "Load a local plugin file. Repeatable."),
            ("--block", "NAME", "Leave out an installed plugin. Repeatable."),
        )
    ]


def _split_plugin_flags(arguments: Sequence[str]) -> tuple[list[str], list[str], list[str]]:
    taken: dict[str, list[str]] = {"--plugin": [], "--block": []}
    rest: list[str] = []
    remaining = iter(arguments)
    for argument in remaining:
        flag, equals, attached = argument.partition("=")
        if argument == "--":
            rest += [argument, *remaining]
        elif flag not in taken:
            rest.append(argument)
        elif value := attached if equals else next(remaining, ""):
            taken[flag].append(value)
        else:
            raise UsageError(f"{flag} needs a value")
    return taken["--plugin"], taken["--block"], rest


def run(arguments: Sequence[str]) -> int:
    try:
        files, blocked, rest = _split_plugin_flags(arguments)
        commands = _Commands(Registry(files, blocked))
        return commands.main(rest, "dispatchkit", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
    except DispatchError as error:
        click.echo(f"Error: {printable(str(error))}", err=True)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        return _EXIT_INTERRUPTED
    return _EXIT_ERROR


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
