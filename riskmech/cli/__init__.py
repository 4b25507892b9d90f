"""The `riskmech` command: arguments in, tables or JSON out. It holds no mathematics.

`main` runs one command and turns an error into a message and an exit status. Read `options` (the
flags that describe a sale) and `output` first, then the commands: `designing` (solve, design,
compare), `saved` (rule, run, check) and `demo`.
"""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from riskmech import FileError, RiskmechError, __version__
from riskmech.cli.demo import demo
from riskmech.cli.designing import compare, design, in_options, solve
from riskmech.cli.options import ungrouped
from riskmech.cli.output import report
from riskmech.cli.saved import check, rule, run

INTERRUPTED = 130
"""The shell's status for a command ended by Ctrl-C."""

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _command in (demo, solve, design, compare, rule, run, check):
    app.command()(ungrouped(_command))


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Auctions and prices for sellers and buyers who dislike risk."""
    if version or context.invoked_subcommand is None:
        print(f"riskmech {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `riskmech` command.

    Status 1 is a failed check, 2 a mistake, 3 an undecided check, and 130 an interrupt.
    """
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        for argument in arguments or ():
            if "\0" in argument:  # typer would fail on it before any reader could
                raise FileError(f"{argument}: no name can hold a NUL character; remove it")
        status = int(app(arguments, prog_name="riskmech", standalone_mode=False) or 0)
        if status == INTERRUPTED:  # what typer makes of a KeyboardInterrupt
            report("interrupted")
        return status
    except (RiskmechError, ImportError) as error:
        report(f"error: {in_options(str(error))}")
    except MemoryError:
        report("error: out of memory; use fewer buyers or values")
    except Exception as error:
        if not hasattr(error, "format_message"):  # typer does not export its class of usage errors
            raise
        report(f"error: {error.format_message().rstrip('.')}; see --help")
    return 2
