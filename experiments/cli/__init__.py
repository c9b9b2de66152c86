"""The `mpec` command. Each command imports what it needs as it runs, so that `--help` is quick."""

import atexit
import contextlib
import errno
import gc
import inspect
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

import mpec
from mpec.core.errors import MpecError
from mpec.core.runtime.interrupts import other_signals_as_ctrl_c
from mpec.experiments.cli import benchmark_sets, data, experiments, exporting, making, searching, solving, traffic

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

_WITHOUT_PLUGINS = "demo", "reproduce", "generate", "import", "schema", "benchmark"
_Plugins = Annotated[
    list[str] | None, typer.Option(metavar="FILE", help="Load your own problems and methods. Repeatable.")
]


def _taking_plugins(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the flag --plugin, whose files are loaded before it starts."""

    def with_plugins(*, plugin: list[str] | None, **arguments: Any) -> None:
        for file in plugin or ():
            mpec.load_plugin(file)
        command(**arguments)

    signature = inspect.signature(command)
    flag = inspect.Parameter("plugin", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Plugins)
    vars(with_plugins)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), flag])
    with_plugins.__annotations__ = {**command.__annotations__, "plugin": _Plugins}
    with_plugins.__doc__ = command.__doc__
    return with_plugins


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    experiments.demo,
    solving.solve,
    solving.compare,
    benchmark_sets.score,
    solving.verify,
    experiments.run,
    experiments.report,
    experiments.reproduce,
    searching.search,
    experiments.plot,
    solving.methods,
    benchmark_sets.instances,
    benchmark_sets.freeze,
    making.generate,
    making.import_,
    exporting.export,
    making.schema,
    traffic.assign,
    traffic.benchmark,
):
    name = command.__name__.rstrip("_")
    app.command(name)(command if name in _WITHOUT_PLUGINS else _taking_plugins(command))
app.add_typer(data.app, name="data")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mpec-bench {version('mpec-bench')}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Proven optima and approximation ratios for bilevel network design. Start with `mpec demo`.

    Exit status: 0 for a result, 1 when a check fails, 2 for bad input or a method that does not apply.
    """


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time: a progress display puts its own stream there.
        print(record.getMessage(), file=sys.stderr)


def _run(arguments: list[str] | None) -> None:
    try:
        try:
            with other_signals_as_ctrl_c():
                app(arguments, prog_name="mpec")
        finally:
            print(end="", flush=True)
    except MemoryError:
        raise MpecError("there is not enough memory for this input") from None
    except BrokenPipeError:
        _drop_output()
        sys.exit(1)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _drop_output()
        raise MpecError(f"{error.filename or 'the output'} cannot be written: {error.strerror}") from None


def _drop_output() -> None:
    """Or Python would try to write it again as it exits."""
    with contextlib.suppress(OSError):
        sys.stdout.close()


def _collect_garbage_less_often() -> None:
    """Imports make many objects and no garbage. Passes over them, at the start and at the end, slow a short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # Otherwise the process is someone else's.
        _collect_garbage_less_often()
    # Our matrices are small, and --threads promises one thread by default.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # What goes into a file must be UTF-8, as our readers expect, whatever the system's code page.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    logging.getLogger("mpec").handlers = [_ToStandardError()]
    try:
        _run(arguments)
    except MpecError as error:
        print(f"mpec: {error}", file=sys.stderr)
        sys.exit(2)
