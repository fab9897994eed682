"""The `proglock` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

import atexit
import gc
import pkgutil
import sys
from importlib import import_module
from typing import Any

import click

from proglock import __version__
from proglock.cli import commands
from proglock.errors import ProglockError

LIFE_OF_A_STUDY = (
    *("init", "status", "check", "design", "simulate", "freeze", "amend", "monitor", "run"),
    *("verify", "reproduce", "trace", "trail", "sign", "redact", "package", "qualify"),
)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self.commands, key=LIFE_OF_A_STUDY.index)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")  # A legacy terminal must not stop a message.
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ProglockError, OSError) as error:
            from proglock.audit.command import system_failure

            failure = error if isinstance(error, ProglockError) else system_failure(error)
            click.echo(str(failure), err=True)
            ctx.exit(failure.exit_status)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="proglock")
def main() -> None:
    """Prognostic-score-adjusted hazard ratios, from raw files to a locked, traceable report.

    Exit status: 0 done; 1 a check failed or the lock refuses; 2 bad input or usage.
    """
    # Searching the libraries' objects for garbage, while they load and again at exit, costs a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


for module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
    for member in vars(import_module(module.name)).values():
        if isinstance(member, click.Command):
            main.add_command(member)
