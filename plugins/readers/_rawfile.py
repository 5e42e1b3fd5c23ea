"""The SPICE rawfile, as ngspice and LTspice write it: plots, each a header and then its points.

LTspice's header is in UTF-16 (8-bit in version IV). Its first variable is a double, and the others
are singles unless the flags say `double`. With `fastaccess` it stores one variable after another.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from extractor.plugin import Array, Column, InputError, Source, check_table_size

_WIDE = "utf-16-le"
_START = 16384  # bytes in which the first lines of a header are looked for
_VARIABLE = re.compile(r"^[ \t]*\d+[ \t]+(\S+)[ \t]+(\S+)", re.MULTILINE)
_NEXT_PLOT = re.compile(rb"^Title:", re.MULTILINE)
_DATA = {
    "utf-8": re.compile(rb"\n(B)inary:[ \t]*\r?\n|\nValues:[ \t]*\r?\n"),
    _WIDE: re.compile(rb"\n\0(B)\0i\0n\0a\0r\0y\0:\0(?:\r\0)?\n\0"),
}
_SINGLE_DIGITS = 7  # decimal digits that a single keeps


@dataclass
class Plot:
    name: str
    flags: list[str]
    points: int
    kinds: list[str]  # of each variable: voltage, device_current, param, ...
    columns: list[Column]  # none, unless the plot is a DC sweep or an operating point

    @property
    def is_dc_sweep(self) -> bool:
        return re.match(r"DC|.*DC transfer", self.name, re.IGNORECASE) is not None

    @property
    def is_operating_point(self) -> bool:
        return self.name.lower().startswith("operating point")


def _encoding(data: bytes) -> str:
    return _WIDE if data[:4].removeprefix(codecs.BOM_UTF16_LE).startswith(b"T\0") else "utf-8"


def _start(source: Source) -> str:
    if _encoding(source.data) == _WIDE:
        return source.data[:_START].decode(_WIDE, "replace").lstrip("\ufeff")
    return source.head.lstrip()


def is_rawfile(source: Source) -> bool:
    start = _start(source)
    return start.startswith("Title:") and "Plotname:" in start


def is_from_ltspice(source: Source) -> bool:
    return re.search(r"\n(?:Command:.*LTspice|Offset:)", _start(source), re.IGNORECASE) is not None


def _damaged(why: str, line: int | None = None) -> InputError:
    return InputError(f"the rawfile is damaged or cut short: {why}; write it again", line)


def read_plots(source: Source) -> Iterator[Plot]:
    data, encoding, ltspice = source.data, _encoding(source.data), is_from_ltspice(source)
    as_written = data.startswith(b"Title:") and b"\r" not in data[:_START]
    if not as_written and "Binary:".encode(encoding) not in data:
        data, encoding = "\n".join(source.lines).encode(), "utf-8"
    position = 0
    while mark := _DATA[encoding].search(data, position):
        header = data[position : mark.start()].decode(encoding, "replace")
        plot, names = _header(header)
        wanted = plot.is_dc_sweep or plot.is_operating_point
        if ltspice and not wanted:
            # Its other analyses have layouts of their own, and are alone in their files.
            yield plot
            return
        if plot.is_dc_sweep and re.search(r"\nOffset:[ \t]*[-+]?[0.]*[1-9]", header):
            raise InputError("this DC sweep has an offset; export it from LTspice as text")
        width = len(names) * (2 if "complex" in plot.flags else 1)
        if not mark[1]:
            values, position = _ascii(data, mark.end(), plot.points, width)
        elif ltspice:
            values, position = _ltspice_binary(data, mark.end(), plot, encoding)
        else:
            values, position = _doubles(data, mark.end(), plot.points, width)
        if wanted and "complex" not in plot.flags:
            plot.columns = [Column(name, values[i], position=i + 1) for i, name in enumerate(names)]
        yield plot
    if not position or data[position:].lstrip().startswith("Title:".encode(encoding)):
        raise _damaged("a header is not followed by `Binary:` or `Values:`")


def _header(text: str) -> tuple[Plot, list[str]]:
    top, _, listed = text.partition("\nVariables:")
    fields = {k.strip(): v.strip() for k, _, v in (s.partition(":") for s in top.split("\n"))}
    variables = _VARIABLE.findall(listed)
    points, count = fields.get("No. Points", ""), fields.get("No. Variables", "")
    if not re.fullmatch("[0-9]{1,18}", points):
        raise _damaged("its header gives no number of points")
    if not variables or count != str(len(variables)):
        raise _damaged(f"its header lists {len(variables)} variables, and states {count[:20]!r}")
    flags = fields.get("Flags", "").lower().split()
    plot = Plot(fields.get("Plotname", ""), flags, int(points), [k for _, k in variables], [])
    return plot, [name for name, _ in variables]


def _doubles(data: bytes, start: int, points: int, width: int) -> tuple[Array, int]:
    """A row for each variable, and where the plot ends."""
    end = start + 8 * points * width
    if end > len(data):
        raise _damaged(f"it holds {(len(data) - start) // (8 * width)} of its {points} points")
    return np.frombuffer(data, "<f8", points * width, start).reshape(points, width).T, end


def _ltspice_binary(data: bytes, start: int, plot: Plot, encoding: str) -> tuple[Array, int]:
    points, width = plot.points, len(plot.kinds)

    def ends_plot(size: int) -> bool:
        end = start + points * (8 + size * (width - 1))
        rest = data[end : end + 16]
        padding = len(rest) < 8 and not rest.strip(b"\r\n\0")
        return end <= len(data) and (padding or rest.startswith("Title:".encode(encoding)))

    # Some versions write doubles without the flag, so the length has the last word.
    size = next(filter(ends_plot, (8,) if "double" in plot.flags else (4, 8)), None)
    if size is None or not points:
        raise InputError(
            f"the rawfile's {len(data) - start} bytes of data are not the {points} points that it "
            "states: it is damaged or cut short; let the simulation finish, and copy it again"
        )
    check_table_size(points, width)
    others = f"<f{size}"
    if "fastaccess" in plot.flags:
        first = np.frombuffer(data, "<f8", points, start)
        rest = np.frombuffer(data, others, points * (width - 1), start + 8 * points)
        rest = rest.reshape(width - 1, points)
    else:
        layout = np.dtype([("first", "<f8"), ("rest", others, (width - 1,))])
        table = np.frombuffer(data, layout, points, start)
        first, rest = table["first"], table["rest"].T
    values = np.empty((width, points))
    values[0] = first
    for i, variable in enumerate(rest, 1):
        values[i] = variable if size == 8 else _widened(variable)
    return values, start + points * (8 + size * (width - 1))


def _widened(singles: Array) -> Array:
    """Doubles in which a single's 0.1 is 0.1, and not 0.10000000149."""
    exact = singles.astype(float)
    scale = 10.0 ** (_SINGLE_DIGITS - 1 - np.floor(np.log10(np.abs(exact))))
    short = (exact * scale).round() / scale
    return np.where(short.astype(np.float32) == singles, short, exact)


def _ascii(data: bytes, start: int, points: int, width: int) -> tuple[Array, int]:
    """Each point is its index and then its values."""
    following = _NEXT_PLOT.search(data, start)
    end = following.start() if following else len(data)
    text, count = data[start:end].replace(b",", b" "), points * (width + 1)
    if count <= len(text):
        check_table_size(points, width)
    words = text.split(maxsplit=count) if count <= len(text) else []
    if len(words) != count:
        last = data.count(b"\n", 0, end)
        raise _damaged(f"its values are not the {points} points that it states", last)
    try:
        table = np.fromiter(map(float, words), float, count).reshape(points, width + 1)
    except ValueError as error:
        word = next(word for word in re.finditer(rb"\S+", text) if not _is_number(word[0]))
        line = data.count(b"\n", 0, start + word.start()) + 1
        raise _damaged(f"{word[0][:40].decode('latin-1')!r} is not a number", line) from error
    # Cut inside 1.23e-06, the last value would be a plausible 1.23.
    whole = rb"[eE][-+]\d\d+$"
    if points > 1 and re.search(whole, words[-width - 2]) and not re.search(whole, words[-1]):
        raise _damaged("it ends in mid-number", data.count(b"\n", 0, end) + 1)
    return table[:, 1:].T, end


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
