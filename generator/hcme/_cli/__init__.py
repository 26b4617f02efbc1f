"""The command line. Commands import their work when they run, so that --help is quick."""

import os
import sys
import warnings

import click

from .._formats import VERSION
from . import choices, equations, fits, runs, states


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, prog_name="hcme")
def hcme() -> None:
    """Hierarchical cavity master equations: derive them from jump rates, read them, and run them.

    MODEL is a built-in name (see `hcme models`) or a .toml file. The paper's CME-Z is --closure cavity --level Z.
    The pair approximation (PQMF) is --closure conditional --level 1, and DINA is --closure conditional --level 2
    --ensemble regular:K.

    \b
      hcme run glauber --graph er:5000,3 --seed 1 --set T=2 --init up --plot m.png
      hcme derive sis --level 3 --ensemble regular:3 -o sis.pdf
    """


for _command in (*equations.COMMANDS, *runs.COMMANDS, *states.COMMANDS, *choices.COMMANDS, *fits.COMMANDS):
    hcme.add_command(_command)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 2 for bad input, 1 for work that failed, and 130 for an interrupt."""
    said: set[str] = set()

    def notice(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            click.echo(f"hcme: {message}", err=True)

    with warnings.catch_warnings():
        warnings.showwarning = notice
        warnings.simplefilter("always", UserWarning)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        try:
            status = hcme.main(arguments, "hcme", standalone_mode=False) or 0
            sys.stdout.flush()
        except click.ClickException as error:
            error.show()
            status = error.exit_code
        except (click.Abort, KeyboardInterrupt):
            notice("interrupted")
            status = 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = 1
        except (ValueError, MemoryError, OSError, RuntimeError) as error:
            notice(f"error: {str(error) or 'out of memory'}")
            status = 1 if isinstance(error, RuntimeError) else 2
    sys.exit(status)
