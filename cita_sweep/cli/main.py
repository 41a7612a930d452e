"""This is the `cita-sweep` command. Only here do errors become messages and exit codes."""

import errno
import logging
import os
import sys
import warnings
from typing import Any, NoReturn

import click

from cita_sweep import __version__
from cita_sweep.cli import data, models, runs, stores, viewing
from cita_sweep.cli.help import FLAGS, write_flags
from cita_sweep.engine import interrupts
from cita_sweep.errors import DataWarning, InputError, RunError, on_command_line
from cita_sweep.io import locations
from cita_sweep.io.retries import NetworkError, is_from_network

_RESUMABLE = ("sweep", "benchmark", "reproduce", "train", "map", "verify", "demo")
_RESUME = " Finished work is kept: run the same command again to resume."
_UNFIT_PLACE = (errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_flags(self, ctx, formatter)
        self.format_commands(ctx, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        def fail(message: str, code: int, resumable: bool = True) -> NoReturn:
            hint = _RESUME if resumable and ctx.invoked_subcommand in _RESUMABLE else ""
            _say(message + hint)
            ctx.exit(code)

        ctx.with_resource(on_command_line())
        try:
            with interrupts.never_lost():
                return super().invoke(ctx)
        except (click.exceptions.Exit, BrokenPipeError):
            raise
        except InputError as error:
            fail(f"Error: {error}", 2, resumable=False)
        except PermissionError as error:
            fail(f"Error: {error}. Check your permissions, or choose another place.", 2, False)
        except (NotADirectoryError, IsADirectoryError, FileExistsError) as error:
            fail(f"Error: {error}. Choose another place.", 2, resumable=False)
        except (RunError, NetworkError) as error:
            fail(f"Error: {error}", 1)
        except MemoryError:
            fail("Error: out of memory. Use fewer --workers.", 1)
        except KeyboardInterrupt:
            fail("\nInterrupted.", 130)
        except Exception as error:
            if locations.is_full(error):
                fail(f"Error: the disk is full ({error}). Free some space.", 1)
            if is_from_network(error):
                fail(f"Error: {error}. Check the address, the network and your credentials.", 1)
            if not isinstance(error, OSError):
                raise
            if error.errno in _UNFIT_PLACE:
                fail(f"Error: {error}. Choose another place.", 2, resumable=False)
            fail(f"Error: {error}. Check the path, and the disk that holds it.", 1)


@click.group(
    cls=_Commands,
    options_metavar=FLAGS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="cita-sweep")
def cli() -> None:
    """Tell the textures in images apart, and find the method that does it best.

    A method turns an image into features, a list of numbers. The main one is CITA,
    corrosion-inspired texture analysis. Linear discriminant analysis (LDA) then learns from your
    labelled images which features mean which class.

    Start with `cita-sweep demo`. For a command's flags, add --help to it.

    Write a list as 1,2,5. Write a range as start:stop or start:stop:step; it includes the stop.
    """


for _command in (
    *(viewing.demo, runs.sweep, runs.benchmark, viewing.dashboard, viewing.report),
    *(stores.info, stores.verify, stores.export, data.inspect, data.ingest, data.fetch),
    *(models.train, models.predict, models.evaluate, models.map_image, runs.reproduce),
):
    cli.add_command(_command)


def _show_warning(message: Warning | str, *_: Any) -> None:
    _say(f"Warning: {message}")


def _say(message: str) -> None:
    click.echo(locations.redact(message), err=True)


def main() -> None:
    logger = logging.getLogger("cita_sweep")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    logger.propagate = False
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    warnings.simplefilter("always", DataWarning)
    interrupts.interrupt_on_every_stop()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.path.append(os.getcwd())  # for --methods module:object; last, so that it shadows nothing
    cli(prog_name="cita-sweep")
