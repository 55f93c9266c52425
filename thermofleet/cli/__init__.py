"""The `thermofleet` command.

Each subcommand is a module with an `Options` model and a `run(options)` function. Only the one
that was asked for is imported, so the agent never loads what the others need.
"""

import importlib
import io
import logging
import sys
from collections import Counter

import typer

from thermofleet.cli.command import HELP, as_command, printing_flag
from thermofleet.common.errors import InputError
from thermofleet.common.version import __version__

_log = logging.getLogger(__name__)

_COMMANDS = {
    "demo": "Run a whole emulated fleet over MQTT, with the operator's page.",
    "simulate": "Run a scenario in seconds, with no broker.",
    "plan": "Print and draw tomorrow's cheapest or cleanest plan, and its saving.",
    "sweep": "Run a grid of scenarios and seeds, on all cores or on a cluster.",
    "paper": "Redo the paper's case studies.",
    "aggregator": "Split a fleet's target among its devices and close the loop.",
    "agent": "Control one real load, or host many emulated ones.",
    "setup": "Find a thermostat or plug in Home Assistant, try it, and write an agent's config.",
    "household": "See a running agent's events and savings; skip an event, or go manual.",
    "check": "Check an agent's config, sensor, relay, broker and clock, without switching.",
    "shuffler": "Pass private devices' sealed reports on, in batches without names.",
    "plant": "Emulate homes and weather, and record the run.",
    "meter": "Sum the agents' switch reports, for a fleet with no feeder meter.",
    "enroll": "Issue or revoke a device's credentials.",
}
_VERSION = printing_flag(lambda _: f"thermofleet {__version__}", "Show the version.", "--version")


def _root(version: bool = _VERSION, show_help: bool = HELP) -> None:
    """Turns a fleet of thermostatic loads into one load that follows a grid's target."""


def _app(asked: str) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": []},
    )
    app.callback()(_root)
    for name, summary in _COMMANDS.items():
        if name == asked:
            module = importlib.import_module(f"{__name__}.{name}")
            app.command(name, help=summary)(as_command(name, module.Options, module.run, _COMMANDS))
        else:
            app.command(name, help=summary)(lambda: None)
    return app


def main() -> None:
    args = sys.argv[1:] or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every locale has "°".
    logging.basicConfig(level=logging.INFO, format=f"thermofleet {args[0]}: %(message)s")
    for flag, count in Counter(a.split("=")[0] for a in args if a.startswith("--")).items():
        if count > 1 and flag != "--vary":
            _log.warning("warning: %s is given %d times; only the last counts", flag, count)
    try:
        sys.exit(_app(args[0])(args, prog_name="thermofleet", standalone_mode=False))
    except InputError as error:
        _fail(str(error), 2)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(130)
    except Exception as error:
        # Typer's usage errors have no public class, but they all explain themselves this way.
        if not hasattr(error, "format_message"):
            raise
        _fail(error.format_message(), 2)


def _fail(cause: str, code: int) -> None:
    print(f"thermofleet: error: {' '.join(cause.splitlines())}", file=sys.stderr)
    sys.exit(code)
