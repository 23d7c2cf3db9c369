"""The command `equivalens`."""

import os
import sys
import warnings
from collections.abc import Sequence

from equivalens.cli import terminal
from equivalens.cli.options import parser
from equivalens.errors import ConvergenceError, EquivalensWarning, InputError

__all__ = ["main"]

_RESULT, _FAILURE, _BAD_INPUT = 0, 1, 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    try:
        with warnings.catch_warnings(action="default", category=EquivalensWarning):
            warnings.showwarning = lambda message, *_, **__: terminal.tell(f"warning: {message}")
            options = parser().parse_args(argv)
            from equivalens.cli.commands import COMMANDS  # here, so that Ctrl-C is quiet in it

            COMMANDS[options.command](options)
        return _RESULT
    except SystemExit as stop:  # from --help, --version or a wrong option
        return _BAD_INPUT if stop.code else _RESULT
    except InputError as error:
        terminal.tell(f"error: {error}")
        return _BAD_INPUT
    except KeyboardInterrupt:
        terminal.tell("interrupted")
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ConvergenceError, ImportError, OSError) as error:
        terminal.tell(f"error: {error}")
    except MemoryError:
        terminal.tell("error: there is not enough memory")
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        terminal.tell(
            f"error: a fault in equivalens ({type(error).__name__}: {error}); "
            "PYTHONDEVMODE=1 shows where"
        )
    return _FAILURE
