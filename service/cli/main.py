"""The entry point: gathers the subcommands and turns our errors into one line and exit status 2."""

import errno
import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from service.cli import commands
from service.cli.terminal import printable
from vqa.errors import VqaError

# The order of a newcomer's needs, for --help.
ORDER = "demo measure precheck monitor magnify serve audit calibrate evaluate degrade simulate study train"


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: f"{ORDER} {name}".split().index(name)):
        module = importlib.import_module(f"{commands.__name__}.{name}")
        app.command(name.replace("_", "-"))(module.command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"rppg-vqa {version('rppg-vqa')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Heart rate from face video, and how far to trust it. Not a medical device."""


def main(arguments: list[str] | None = None) -> None:
    try:
        build_app()(arguments, prog_name="vqa")
    except VqaError as error:
        typer.echo(f"error: {printable(str(error))}", err=True)
        sys.exit(2)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        # Python would try again to write what is left of stdout as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        typer.echo("error: The disk is full, so the output is incomplete. Free some space.", err=True)
        sys.exit(2)
