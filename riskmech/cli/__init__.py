"""Floor 6: arguments in, tables out. No mathematics."""

import typer

from riskmech.cli.demo import demo

app = typer.Typer(add_completion=False, no_args_is_help=True)
app.command()(demo)


@app.callback()
def _options() -> None:
    """Auctions and prices for sellers and buyers who dislike risk."""


def main() -> None:
    """Run the `riskmech` command."""
    app()
