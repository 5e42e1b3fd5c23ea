"""A pandas frame as a CSV file that loses no digit, so that it is read like any other file."""

import csv
import io
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from extractor.domain.errors import UsageError
from extractor.reading.facts.facts import Facts, checked, parse_column
from extractor.reading.source.cells import is_number
from extractor.reading.source.rows import Row
from extractor.reading.tables.headings import Role, is_electrical, is_unit, parse_heading, role_of
from extractor.reading.tables.sections import first_data_line

# What `extractor.points` calls a point's home. Its temperature is in kelvin.
_HOME = ("tech", "flavor", "device", "temp")
_POINTS = {*_HOME, "vgs", "vds", "vbs", "id"}
_INDEX = "index"  # the heading of an index that has no name
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def as_frame(data: Any) -> pd.DataFrame:
    """From a frame, a series or a dict of columns."""
    try:
        return pd.DataFrame(data if isinstance(data, pd.DataFrame | pd.Series) else dict(data))
    except (ValueError, TypeError) as error:
        raise UsageError(
            f"the dict is not a table ({error}); give each heading a list of the same length, "
            "or make a DataFrame of it"
        ) from None


def measurements(frame: pd.DataFrame, facts: Facts) -> Iterator[tuple[pd.DataFrame, Facts]]:
    """A part for each flavor, or for each measurement if `extractor.points` made the frame."""
    headings = list(frame.columns)
    homes = [name for name in ("tech", "flavor") if headings.count(name) == 1]
    keys = homes
    if all(headings.count(name) == 1 for name in _POINTS):
        keys = [name for name in (*_HOME, "measurement") if name in headings]
    if frame.empty or not keys:
        yield frame, facts
        return
    for name in keys:
        if getattr(facts, name, None) is not None and frame[name].nunique() > 1:
            raise UsageError(
                f"the frame has several values of {name}, and {name}= would blend them; "
                f"leave it out, or select rows, as in frame[frame[{name!r}] == ...]"
            )
    for _, part in frame.groupby(keys, sort=False, dropna=False, observed=True):
        own: dict[str, Any] = {
            name: getattr(facts, name) or _cells(part[name].iloc[:1])[0] or None for name in homes
        }
        own["columns"] = [*facts.columns, *(f"skip={name}" for name in homes)]
        kelvin = {"temp": "temp (K)"} if "temp" in keys else {}
        yield part.rename(columns=kelvin), checked(replace(facts, **own))


def to_csv(frame: pd.DataFrame, facts: Facts) -> tuple[bytes, Facts]:
    """The file, and the facts with their column choices in its terms."""
    chosen = [parse_column(text).column for text in facts.columns]
    index = _index_columns(frame, _INDEX in chosen)
    headings = [name for name, _ in index]
    headings += [_heading(label, frame.columns.names) for label in frame.columns]
    # A table with a column `file` would pass for a manifest.
    headings = [f"{text} name" if text.lower() == "file" else text for text in headings]
    # Numbers beside a swept voltage are a stepped bias, unless the user takes them for names.
    stepped = any(is_electrical(parse_heading(text).name) for text in headings)
    stepped &= "step" in chosen or not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    prefix = "I step=" if stepped and not any(map(is_number, chosen)) else "column "
    if any(map(is_number, headings)):
        # A number then means a label, and never a position: 1 could be either.
        choices = [
            f"{text.rstrip().removesuffix(name)}column {name}" if is_number(name) else text
            for text, name in zip(facts.columns, chosen, strict=True)
        ]
        facts = replace(facts, columns=choices or ())
    values = [own for _, own in (*index, *frame.items())]
    columns = [_cells(own) for own in values]
    commas = facts.decimal == "," or any("," in "".join(cells) for cells in columns)
    for i, own in enumerate(values):
        if role_of(headings[i]) == Role("device") and _alike(columns[i]):
            columns[i] = [cell and f"device {cell}" for cell in columns[i]]
        elif own.dtype.kind == "f" and commas:
            # Among decimal commas, the float 1.125 would pass for 1125.
            columns[i] = [cell + ("0" if _THOUSANDS.fullmatch(cell) else "") for cell in columns[i]]
        elif own.dtype.kind == "O" and not any(map(is_number, set(columns[i]))):
            labels = {cell: _as_label(cell) for cell in set(columns[i])}
            columns[i] = [labels[cell] for cell in columns[i]]
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(prefix * is_number(text) + text for text in headings)
    writer.writerows(zip(*columns, strict=True))
    return out.getvalue().encode(errors="replace"), facts


def _alike(names: list[str]) -> bool:
    """Whether two would be one once read as numbers, of which a name keeps six digits."""
    distinct = set(names)
    try:
        return len({f"{float(name):g}" for name in distinct}) < len(distinct)
    except ValueError:
        return False


def _as_label(cell: str) -> str:
    """Text such as `max` or `Vd=1` is marked, or its row would pass for a footer or a heading."""
    if first_data_line([Row(1, [cell, "1", "1"])]):
        return cell
    return f"text {cell.replace('=', ': ')}"


def _index_columns(frame: pd.DataFrame, wanted: bool) -> list[tuple[str, Any]]:
    """Every level of the index, but for row numbers and what is a column as well."""
    found = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        numbering = values.dtype.kind in "iu" and level == frame.index.nlevels - 1
        if name is None and numbering and not wanted:
            continue
        heading = _INDEX if name is None else _heading(name, ())
        twins = (own for label, own in frame.items() if label == name)
        if not any(_cells(own) == _cells(values) for own in twins):
            found.append((heading, values))
    return found


def _heading(label: Hashable, levels: Sequence[Hashable]) -> str:
    """One line for all the levels of a label: ("Id", "mA", 1.5) may be `Id [mA] Vgs=1.5`."""
    parts = label if isinstance(label, tuple) else (label,)
    words: list[str] = []
    units, biases = [], []
    for part, level in zip(parts, [*levels, *[None] * len(parts)], strict=False):
        text = _one_line(str(part))
        if part is None or part is pd.NA or text in ("", "nan") or text.startswith("Unnamed: "):
            continue
        if isinstance(level, str) and (isinstance(part, Real) or is_number(text)):
            name, unit, *_ = parse_heading(level)
            role = role_of(name)
            name = role.name if role and role.sign > 0 else re.sub(r"[\W_]", "", name)
            biases.append(f"{name}={text}{unit}")
        elif words and is_unit(text):
            units.append(f"[{text.strip('[]() ')}]")
        else:
            words.append(text)
    return " ".join((*words, *units, *biases))


def _one_line(text: str) -> str:
    return text if text.isprintable() else " ".join(text.replace("\x00", " ").split())


def _cells(values: Any) -> list[str]:
    """`str` gives the shortest digits that read back as the same float."""
    pairs = zip(values.array, values.isna(), strict=True)
    return ["" if missing else _one_line(str(value)) for value, missing in pairs]
