"""Results to standard output, and everything else to standard error."""

import io
import shutil
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

import click

from extractor.domain.errors import ExtractorWarning
from extractor.output.text import printable

if TYPE_CHECKING:
    from extractor.output.tables.layout import Cell, Table

WIDTH = 100
_HEIGHT = 30  # lines of one screen
_LEAST_HEIGHT = 22  # that a result gets, however much was said before it
NO_DEVICES = "No stored device matches; `extractor devices` lists them."
_WIDEST_KEY = 38
_NARROWEST_PROSE = 30
_GAP = 2
_STYLES = {
    "ok": "green",
    "misses": "yellow",
    "faulty": "red",
    "skipped": "dim",
    "failed": "red",
    "undetermined": "yellow",
}


def say(message: str) -> None:
    click.echo(printable(message), err=True)
    if ctx := click.get_current_context(silent=True):
        ctx.meta["extractor.said"] = ctx.meta.get("extractor.said", 0) + 1


def say_waiting(message: str) -> None:
    say(f"{message} Ctrl-C stops.")


@contextmanager
def saying_warnings() -> Iterator[None]:
    """Say each of the API's warnings once, as a line of ours."""
    said: set[str] = set()
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if category is not ExtractorWarning:
            usual(message, category, *more, **named)
        elif str(message) not in said:
            said.add(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings(action="always", category=ExtractorWarning):
        warnings.showwarning = show
        yield


def screen_size() -> tuple[int, int]:
    """The columns of one screen, and the lines that this command's messages have left of it."""
    width = min(shutil.get_terminal_size().columns, WIDTH) if sys.stdout.isatty() else WIDTH
    said = click.get_current_context().meta.get("extractor.said", 0)
    return width, max(_HEIGHT - said, _LEAST_HEIGHT)


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    """Each is its text, and "bold", "dim", a colour or nothing."""
    for text, style in lines:
        look: dict[str, Any] = {style: True} if style in ("bold", "dim") else {"fg": style or None}
        click.secho(printable(text).rstrip(), **look)


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None] | None]:
    """A bar, on a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # No refresh thread, because workers are forked while the bar is up.
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False
    ) as bar:
        task, last = bar.add_task(what, total=None), 0.0

        def update(done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last > 0.1:
                bar.update(task, completed=done, total=total, refresh=True)
                last = time.monotonic()

        yield update


def data_stream() -> TextIO:
    """Standard output for CSV, JSON or a card: UTF-8, unless a terminal has to show it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    return sys.stdout


def write_data(text: str) -> None:
    print(text, end="", file=data_stream(), flush=True)


def emit(
    form: str,
    rows: Sequence[dict[str, Any]],
    tables: Callable[[], Iterable["Table"]],
    empty: str = "",
    flat: Callable[[], Sequence[dict[str, Any]]] | None = None,
    first: Sequence[str] = ("tech", "flavor", "device", "temp"),
) -> None:
    """Write a result in the chosen format. `flat` gives its CSV rows, if those differ."""
    from extractor.output import records

    if not rows and empty:
        say(empty)
    if form == "json":
        write_data(records.to_json(rows))
    elif form == "csv":
        write_data(records.to_csv(flat() if flat else rows, first))
    elif rows:
        print_tables(tables())


def print_tables(tables: Iterable["Table"]) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console(highlight=False)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    with console.capture() as captured:
        for table in tables:
            if table.title:
                console.print(Text(printable(table.title), "bold"))
            for part in _parts(table, console.width) if table.rows else ():
                console.print(part)
            for note in table.notes:
                console.print(Text(printable(note), "dim"))
            console.print()
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()), color=True)


def _parts(table: "Table", room: int) -> Iterator[Any]:
    """Rich tables. Columns that do not fit go to another, so that no number is ever cut."""
    from rich import box
    from rich.cells import cell_len
    from rich.table import Table as RichTable
    from rich.text import Text

    def text(cell: "Cell") -> Text:
        result = Text(printable(cell.text), _STYLES.get(cell.text, ""))
        return result.append(f"\n{printable(cell.under)}", "dim") if cell.under else result

    count = len(table.headings)
    widths = [
        max(
            cell_len(printable(part))
            for row in (table.headings, *table.rows)
            for part in (row[i].text, row[i].under)
        )
        for i in range(count)
    ]
    keys, prose = list(range(table.keys)), list(range(count - table.prose, count))
    for i in keys:
        widths[i] = min(widths[i], _WIDEST_KEY, room // (len(keys) + 1) + 5)
    groups: list[list[int]] = [[]]

    def taken(columns: list[int]) -> int:
        return sum(widths[i] + _GAP for i in columns) - _GAP

    for i in range(table.keys, count):
        need = min(widths[i], _NARROWEST_PROSE) if i in prose else widths[i]
        if groups[-1] and taken(keys + groups[-1]) + _GAP + need > room:
            groups.append([])
        widths[i] = max(min(widths[i], room - taken(keys + groups[-1]) - _GAP), 4)
        groups[-1].append(i)
    for group in groups:
        part = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for i in keys + group:
            left = i in keys or i in prose
            part.add_column(
                text(table.headings[i]),
                width=widths[i],
                justify="left" if left else "right",
                overflow="fold",
            )
        for row in table.rows:
            part.add_row(*(text(row[i]) for i in keys + group))
        yield part
