"""What each value in an archive must look like, beyond its column's type."""

import json
import re
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, get_args

from extractor.domain.capacitance import KINDS
from extractor.domain.device import Direction
from extractor.domain.errors import ExtractorError
from extractor.domain.results import FitStatus, ParameterStatus
from extractor.domain.selection import stored_selection
from extractor.domain.units import parse_supply, parse_temperature
from extractor.reading.facts.facts import Facts, parse_name
from extractor.store.ingest.edits import DEVICE_FACTS, FLAVOR_FACTS, TAG

Shape: TypeAlias = Callable[[Any], object]  # true of a value that has it
_LARGEST_INTEGER = 2**31 - 1  # in PostgreSQL
_LARGEST_ID = 2**30  # leaves room to number more rows
_LENGTHS = (1e-13, 1e3)  # m: wider than any that ingest takes, or that a cox stands for
_LONGEST_NAME = 2600  # bytes: what PostgreSQL can index
_PARAMETER_NAME = re.compile("[A-Za-z][A-Za-z0-9_]{0,39}")
_BSIM4_LEVELS = (14, 54)


def text(value: Any) -> bool:
    """No database takes a lone surrogate, nor PostgreSQL a NUL."""
    return isinstance(value, str) and not re.search("[\0\ud800-\udfff]", value)


def number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def count(value: Any) -> bool:
    return type(value) is int and 0 <= value <= _LARGEST_INTEGER


def boolean(value: Any) -> bool:
    return isinstance(value, bool)


def _string(value: Any) -> bool:
    """Inside JSON, which escapes what a text column cannot hold."""
    return isinstance(value, str)


def _line(value: Any) -> bool:
    """Nothing that could end a netlist's comment, or steer a terminal."""
    return text(value) and not re.search("[\x00-\x1f\x7f-\x9f\u2028\u2029]", value)


def card_parameter(name: str, value: Any) -> bool:
    """Whether `name=value` on a `.model` line sets a parameter, and does nothing else."""
    if not (_PARAMETER_NAME.fullmatch(name) and number(value)):
        return False
    word = name.lower()
    return word not in ("nmos", "pmos") and (word != "level" or value in _BSIM4_LEVELS)


def _card_parameters(value: Any) -> bool:
    return isinstance(value, dict) and all(card_parameter(*pair) for pair in value.items())


def _one_of(*choices: str) -> Shape:
    return lambda value: value in choices


def _or_null(shape: Shape) -> Shape:
    return lambda value: value is None or shape(value)


def _list(item: Shape, length: int | None = None) -> Shape:
    return lambda v: isinstance(v, list) and length in (None, len(v)) and all(map(item, v))


def _map(item: Shape, key: Shape = text) -> Shape:
    return lambda v: isinstance(v, dict) and all(map(key, v)) and all(map(item, v.values()))


def _record(required: dict[str, Shape], **optional: Shape) -> Shape:
    fields = required | optional
    return lambda v: (
        isinstance(v, dict)
        and required.keys() <= v.keys() <= fields.keys()
        and all(fields[name](item) for name, item in v.items())
    )


def _accepted(parse: Callable[[Any], object]) -> Shape:
    """The same check as when a user gives the value."""

    def shape(value: Any) -> bool:
        try:
            parse(value)
        except (ExtractorError, TypeError, ValueError):
            return False
        return True

    return shape


def _hex(*lengths: int) -> Shape:
    return lambda value: len(value) in lengths and re.fullmatch("[0-9a-f]+", value)


def _name(value: Any) -> bool:
    """A device's may be longer than a given one, with its lot on the end."""
    return (
        text(value)
        and bool(value.strip())
        and value.isprintable()
        and len(value.encode()) < _LONGEST_NAME
    )


def _label(value: Any) -> bool:
    return bool(_accepted(parse_name)(value)) and "@" not in value


def _length(value: Any) -> bool:
    return number(value) and bool(_LENGTHS[0] < value < _LENGTHS[1])


def _positive(value: Any) -> bool:
    return bool(number(value) and value > 0)


def _span(value: Any) -> bool:
    return bool(_list(number, 2)(value) and value[0] <= value[1])


def _globs(value: Any) -> bool:
    return bool(_string(value) or _list(_string)(value))


def _scalar(value: Any) -> bool:
    return value is None or _string(value) or number(value) or boolean(value)


def _edits(facts: tuple[str, ...]) -> Shape:
    return _map(_map(_scalar), lambda fact: text(fact) and (fact in facts or fact.startswith(TAG)))


def _fingerprint(value: str) -> bool:
    shape = _record({"values": _map(number), "mean": number})
    return bool(_accepted(json.loads)(value) and shape(json.loads(value)))


def _ingest_options(value: Any) -> bool:
    shapes: dict[str, Shape] = dict.fromkeys(Facts.__dataclass_fields__, _scalar)
    return bool(_record({}, **shapes | {"tags": _map(_string), "columns": _globs})(value))


def _selection(value: Any) -> bool:
    shapes: dict[str, Shape] = dict.fromkeys(("tech", "flavor", "device", "model"), _globs)
    shapes |= dict.fromkeys(("type", "w", "l", "temp"), _scalar) | {"tags": _map(_string)}
    return bool(_record({}, **shapes)(value) and _accepted(stored_selection)(value))


_RANGES = _record({"vgs": _span, "vds": _span, "vbs": _span})
# By `table.column`, or by the column's name in any table. Every JSON column is here.
SHAPES: dict[str, Shape] = {
    **dict.fromkeys(("name", "given_name", "uid_name", "model", "tag.value"), _name),
    **dict.fromkeys(("w", "l", "tox"), _length),
    **dict.fromkeys(("m", "measurement.count"), lambda value: value > 0),
    "id": lambda value: 0 < value <= _LARGEST_ID,
    **dict.fromkeys(("stderr", "spread", "error_used", "error_region"), lambda value: value >= 0),
    **dict.fromkeys(("error_on", "error_weak", "error_all"), lambda value: value >= 0),
    **dict.fromkeys(("error_gm", "error_gds", "error_cv"), lambda value: value >= 0),
    **dict.fromkeys(("card_cv.tags", "release_cv.tags"), _map(_name, _name)),
    **dict.fromkeys(("card.method_version", "card.simulator", "card.inputs", "rejected"), _line),
    "type": _one_of("n", "p"),
    "temp": _accepted(parse_temperature),
    "vdd": lambda value: value > 0 and _accepted(parse_supply)(value),
    "uid": _hex(32),
    "technology_set.uid": _hex(32, 64),
    "card.uid": _hex(64),
    "release.uid": _hex(32, 64),
    "release.name": _label,
    "release.version": _label,
    "sha256": _hex(64),
    "flavor.edits": _edits(FLAVOR_FACTS),
    "device.edits": _edits(DEVICE_FACTS),
    "measurement.reading": _record(
        {
            "reader": _string,
            "columns": _map(_string, _string),
            "notes": _list(_string),
            "options": _ingest_options,
            "metadata": _map(_scalar, _string),
        }
    ),
    "measurement.capacitance": _record(
        {"kind": _one_of(*KINDS), **dict.fromkeys(("area", "perimeter"), _or_null(_positive))}
    ),
    "fit.status": _one_of(*get_args(FitStatus)),
    "fit.fingerprint": _fingerprint,
    "fit.options": _record(
        {
            "fix": _map(number),
            "bound": _map(_list(_or_null(number), 2)),
            "choices": _map(text),
            "global": boolean,
        },
        direction=_one_of(*get_args(Direction)),
    ),
    "fit.details": _record(
        {"flags": _map(text), "notes": _list(text), "ranges": lambda v: v == {} or _RANGES(v)},
        places=_map(_record({"place": text, "bias": _map(number)})),
    ),
    "parameter.status": _one_of(*get_args(ParameterStatus)),
    "technology_set.notes": _list(text),
    "card.params": lambda value: value and _card_parameters(value),
    "card.options": _record({"selection": _line, "start": _line, "start_params": _card_parameters}),
    "card.details": _record(
        {
            "fitted": _list(_line),
            "held": _map(_line, _line),
            "left_out": _map(_line, _line),
            "ranges": _record(dict.fromkeys(("w", "l", "temp", "vgs", "vds", "vbs"), _span)),
            "notes": _list(_line),
        }
    ),
    "card_device.tags": _map(_name, _name),
    "release.selection": _record(
        {"selection": _selection, "include_poor": boolean, "include_faulty": boolean}
    ),
    "release_fit.tags": _map(_name, _name),
}
