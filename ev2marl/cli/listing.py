"""usage: ev2marl list

Show the cases, the policies, and the options of each config group.
"""

from collections.abc import Mapping, Sequence

from ev2marl.support.errors import InputError
from ev2marl.support.files import bundled


def main(arguments: Sequence[str]) -> None:
    """Run the command."""
    from ev2marl.baselines import BUILT_IN
    from ev2marl.config.compose import cases, groups, options
    from ev2marl.config.suite import TASKS

    if arguments:
        raise InputError(f"`ev2marl list` takes no arguments, but got {arguments[0]!r}.")
    _section("Cases (case=NAME)", cases())
    _section("Policies (policies=[A,B])", {name: about for name, (about, _) in BUILT_IN.items()})
    _section("Algorithms (ev2marl train algo=NAME)", options("algo"))
    parts = {group: ", ".join(options(group)) for group in groups() if len(options(group)) > 1}
    del parts["case"], parts["algo"]
    _section("Parts of a case (GROUP=OPTION)", parts)
    _section("Tasks (ev2marl benchmark tasks=[A,B])", {task.name: task.about for task in TASKS})
    print(f"The files in {bundled('conf')} explain every key.")


def _section(title: str, entries: Mapping[str, str]) -> None:
    print(title)
    for name, text in entries.items():
        print(f"  {name:<19}{text}")
    print()
