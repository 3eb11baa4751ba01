"""The ``pyflexvl`` command. Commands import the library as they run, so ``--help`` is quick."""

from __future__ import annotations

import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

from pyflexvl import __version__
from pyflexvl.cli import commands
from pyflexvl.cli.output import note, solver_log
from pyflexvl.errors import DataWarning, PyflexvlError

app = App(
    name="pyflexvl",
    help=(
        "How much load uncertainty a power grid can absorb (index), where shiftable load adds "
        "most (sweep), and how much new load fits at each bus (headroom).\n\n"
        "Try `pyflexvl index paper118`. The nominal load is the forecast: the load in the case."
    ),
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
# The launcher does not inherit this, and would turn Ctrl-C into an exit that waits for the solver.
app.meta.suppress_keyboard_interrupt = False
for _name in (module.name for module in iter_modules(commands.__path__)):
    app.command(getattr(import_module(f"{commands.__name__}.{_name}"), _name))


@app.meta.default
def _launch(
    *tokens: Annotated[str, Parameter(show=False, allow_leading_hyphen=True)],
    verbose: Annotated[
        bool, Parameter(alias="-v", negative=(), help="Show the solver's progress on stderr.")
    ] = False,
) -> Any:
    with solver_log(logging.INFO if verbose else logging.WARNING):
        return app(tokens, exit_on_error=False, print_error=False)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            code = app.meta(arguments, exit_on_error=False, print_error=False) or 0
            sys.stdout.flush()
        except CycloptsError as error:
            command = " ".join(["pyflexvl", *(error.command_chain or ())])
            note(f"error: {error} See {command} --help.")
            return 2
        except PyflexvlError as error:
            note(f"error: {error}")
            return error.exit_code
        except KeyboardInterrupt:
            note("interrupted")
            _leave_solvers_behind(130)
            return 130
        except MemoryError:
            note("error: Out of memory. Try fewer periods, outages or jobs, or a larger machine.")
            return 1
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return code


def _leave_solvers_behind(code: int) -> None:
    """Python would wait for a solver that is slow to stop, so end the process at once."""
    from pyflexvl.flexibility.solvers.threads import still_running

    if still_running(patience=0.3):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
