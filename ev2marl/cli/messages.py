"""How the command line shows warnings and errors."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ev2marl.cli.encoding import any_character_prints
from ev2marl.support.errors import InputError

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


@contextmanager
def plain_messages() -> Iterator[None]:
    """Shows our warnings and errors as sentences, with no traceback."""
    with warnings.catch_warnings(), any_character_prints():
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if category.__module__.startswith("ev2marl."):
                print(f"Warning: {message}", file=sys.stderr)
            else:
                show_other(message, category, *where, **more)

        warnings.showwarning = show
        try:
            yield
            print(end="", flush=True)  # sys.stdout may be None
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(BAD_INPUT) from None
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            raise SystemExit(INTERRUPTED) from None
        except BrokenPipeError:
            # Or else Python's own flush at exit fails in the same way.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            print("Stopped, as a pipe was closed at its other end.", file=sys.stderr)
            raise SystemExit(PIPE_CLOSED) from None
