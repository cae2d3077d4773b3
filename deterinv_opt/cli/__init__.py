"""The `deterinv` command. Commands import what they need when they run, so that `--help` is instant."""

import io
import sys
from typing import Annotated

import typer

from .. import __version__
from . import item_commands, order_commands, sales_commands, sensitivity_command, spoilage_commands, study_commands

app = typer.Typer(
    help="Decide how much perishable stock to order, when to reorder and when to inspect it.\n\n"
    "An item is one product, with its lifetime, demand, price and costs. A policy is a way to run its stock over a "
    "cycle, which is the time from one order to the next.\n\n"
    "Start with 'deterinv init item.toml', then 'deterinv compare item.toml'. Each command has its own --help.",
    epilog="The exit status is 0 on success, 1 for no solution or a failed check, and 2 for bad input.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    item_commands.init,
    item_commands.solve,
    item_commands.compare,
    item_commands.evaluate,
    sensitivity_command.sensitivity,
    sales_commands.fit_sales,
    spoilage_commands.fit_spoilage,
    study_commands.plan,
    order_commands.order,
    order_commands.backtest,
    study_commands.reproduce,
    study_commands.benchmark,
    item_commands.solvers,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"deterinv-opt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash a console that lacks its letters
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="deterinv")
