"""The command line. Its modules import little at the top, so that `--help` is quick."""

import gc
import os
import re
import sys
from itertools import pairwise
from typing import Any

import click

from extractor.cli import (
    card,
    compare,
    export,
    fit,
    ingest,
    library,
    readings,
    serve,
    simulate,
    stored,
)
from extractor.cli.terminal import saying_warnings
from extractor.domain.errors import ExtractorError, UsageError, message_of
from extractor.output.text import printable

_PROSE = ("--note", "--title")
_INTERRUPTED = 130  # as a shell reports Ctrl-C
# The headings of `--help`, with their commands in the order of the work.
_BY_JOB: dict[str, list[click.Command]] = {
    "Characterize a device": [
        ingest.demo,
        ingest.run,
        ingest.ingest,
        simulate.simulate,
        readings.check,
        fit.fit,
        fit.show,
        fit.predict,
        readings.merit,
        readings.op,
    ],
    "Compare technologies": [compare.compare, compare.technology, compare.plot, compare.report],
    "Keep a library": [
        stored.devices,
        stored.points,
        stored.annotate,
        stored.remove,
        stored.restore_files,
        library.library,
    ],
    "Make a card": [export.export, card.card],
    "Serve a team": [serve.serve],
}


def _hidden(message: str) -> str:
    """A URL typed in the wrong place comes back in an error; its password must not."""
    message = re.sub(r"(\w:/{1,2}[^\s:/@]*:)\S*@", r"\1***@", message)
    return printable(re.sub(r"(?i)(password=)[^\s&]+", r"\1***", message))


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of the work

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        grouped = [command for commands in _BY_JOB.values() for command in commands]
        others = [command for command in self.commands.values() if command not in grouped]
        width = max(map(len, self.commands))
        formatter.write_paragraph()
        formatter.write_heading("Commands")
        for job, commands in (_BY_JOB | {"Other": others}).items():
            # A summary that is too long for one line wraps, where Click would cut it short.
            rows = [(f"{c.name:{width}}", c.get_short_help_str(sys.maxsize)) for c in commands]
            if rows:
                with formatter.section(job):
                    formatter.write_dl(rows)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """An unset variable of the shell gives empty text, which must not pass for the default."""
        for before, text in pairwise([ctx.info_name or "", *args]):
            if re.fullmatch(r"--[\w-]+=\s*", text):
                before, text = text.split("=")
            if not text.strip() and before not in _PROSE:
                raise click.UsageError(
                    _hidden(f"the value after {before!r} is empty; give one, or leave it out")
                )
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with saying_warnings():
                return super().invoke(ctx)
        except click.exceptions.NoArgsIsHelpError:
            raise
        except click.ClickException as error:
            if isinstance(error, click.NoSuchOption) and error.option_name == "--db":
                raise click.UsageError(
                    "--db goes before the command: extractor --db PATH COMMAND"
                ) from None
            if (message := _hidden(error.format_message())) != error.format_message():
                raise click.UsageError(message) from None
            raise
        except UsageError as error:
            raise click.UsageError(_hidden(message_of(error))) from None
        except ExtractorError as error:
            raise click.ClickException(_hidden(message_of(error))) from None
        except KeyboardInterrupt:
            click.echo(
                "\nInterrupted. What was stored is whole; the same command finishes the job.",
                err=True,
            )
            ctx.exit(_INTERRUPTED)
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(_hidden(f"{where}{error.strerror or error}")) from None


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--db",
    envvar="EXTRACTOR_DB",
    metavar="PATH_OR_URL",
    help="The store: a SQLite file or a PostgreSQL URL. Default: $EXTRACTOR_DB, or extractor.db.",
)
@click.version_option(package_name="mosfet-extractor")
@click.pass_context
def cli(ctx: click.Context, db: str | None) -> None:
    """Extract MOSFET parameters from I-V files, and keep them in a library.

    Start with `extractor demo`, or with `extractor run FILE --w 10u --l 1u`.
    """
    ctx.obj = db or "extractor.db"


for _commands in _BY_JOB.values():
    for _command in _commands:
        cli.add_command(_command)
cli.add_command(stored.plugins)


def main() -> None:
    # Before NumPy loads: its threads cost start-up time, and gain nothing on matrices this small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # the default spends a fifth of start-up on objects that stay
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        cli(prog_name="extractor", windows_expand_args=False)  # `paths` expands only paths
    finally:
        gc.freeze()  # so that exit does not search every module for garbage
