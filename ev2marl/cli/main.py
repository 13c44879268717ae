"""The entry point, which picks a command."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from ev2marl.cli.messages import plain_messages
from ev2marl.support.version import __version__

# Each command's module has `main(arguments)`, and its docstring is the command's help.
COMMANDS = {
    "compare": ("compare", "run policies on the same days and print a table"),
    "train": ("train", "train station agents, or one central agent"),
    "benchmark": ("benchmark", "score policies on a frozen suite, beside the baselines"),
    "report": ("report", "gather finished runs into one table and report"),
    "record": ("record", "keep a policy's days as a Minari data set"),
    "render": ("render", "turn a replay and a policy into a GIF"),
    "inspect": ("inspect", "show how a data file is understood"),
    "list": ("listing", "show the cases, policies and config groups"),
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Bad input exits with status 2."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(
        prog="ev2marl",
        description="Simulate EV charging sites on real days, and compare policies on them.",
        epilog="Start with `ev2marl compare`. `ev2marl COMMAND --help` explains each command.",
    )
    parser.add_argument("--version", action="version", version=f"ev2marl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (_, summary) in COMMANDS.items():
        commands.add_parser(name, help=summary, add_help=False)
    command = parser.parse_args(arguments[:1]).command
    if command is None:
        parser.print_help()
        return
    module = importlib.import_module(f"ev2marl.cli.{COMMANDS[command][0]}")
    with plain_messages():
        if {"-h", "--help"} & set(arguments):
            print(module.__doc__)
        else:
            module.main(arguments[1:])
