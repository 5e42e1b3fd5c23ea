"""Hold a caller's arguments against their annotations, so that a wrong one is named at once."""

import functools
import inspect
import math
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

from extractor.domain.errors import UsageError
from extractor.domain.units import parse_quantity

P = ParamSpec("P")
T = TypeVar("T")
_MAY_BE_EMPTY = ("note", "title")  # prose. An empty name is what an unset variable gives
_LEAST = {"jobs": 1, "sigmas": 0, "tolerance": 0}
_WRONG: Any = object()
_WORDS = {
    str: "text",
    float: "a number",
    int: "a whole number",
    bytes: "bytes",
    bool: "True or False",
    NoneType: "None",
    os.PathLike: "a path",
    Sequence: "a list",
    tuple: "a pair",
    Mapping: "a dict",
    Callable: "a function",
}


class ArgumentError(UsageError, TypeError):
    """An argument is of the wrong kind."""


def public(function: Callable[P, T]) -> Callable[P, T]:
    """For each function in `extractor`."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checking(*given: P.args, **named: P.kwargs) -> T:
        call = signature.bind(*given, **named)
        for name, value in call.arguments.items():
            call.arguments[name] = as_declared(name, value, signature.parameters[name].annotation)
        return function(*call.args, **call.kwargs)

    return checking


def checked_fields(given: Any) -> dict[str, Any]:
    """A dataclass's fields, each as it is declared."""
    return {f.name: as_declared(f.name, getattr(given, f.name), f.type) for f in fields(given)}


def as_declared(name: str, value: Any, kind: Any) -> Any:
    """The value in Python's own types. A NumPy number, a set or a column does for its like."""
    if (plain := _converted(value, kind)) is _WRONG:
        raise ArgumentError(f"{name} must be {_in_words(kind)}, and not {_shown(value)}")
    texts = plain if isinstance(plain, tuple | list) else [plain]
    if name not in _MAY_BE_EMPTY and any(isinstance(t, str) and not t.strip() for t in texts):
        raise UsageError(f"{name} cannot be empty text; give it a value, or leave it out")
    if isinstance(plain, int | float) and plain < _LEAST.get(name, -math.inf):
        raise UsageError(f"{name} must be {_LEAST[name]} or more, and not {plain}")
    return plain


def _shown(value: Any) -> str:
    """Never a URL, which may hold a password."""
    return "a URL" if isinstance(value, str) and "://" in value else reprlib.repr(value)


def _converted(value: Any, kind: Any) -> Any:
    base, parts = get_origin(kind) or kind, get_args(kind)
    if type(value).__module__ == "numpy" and value.shape == ():
        value = value.item()
    if base in (Union, UnionType):
        # Its own type first, or the number 5 would become text where either is taken.
        tried = sorted(parts, key=lambda part: not isinstance(value, _own(part)))
        return next((v for part in tried if (v := _converted(value, part)) is not _WRONG), _WRONG)
    if base is Literal:
        return value if isinstance(value, str) and value in parts else _WRONG
    if base in (Sequence, tuple, Mapping):
        return _items(value, base, parts)
    if base is bool:
        return bool(value) if value is None or isinstance(value, Integral) else _WRONG
    if base is str and type(value) in (int, float) and math.isfinite(value):
        return str(value)  # a version or a wafer
    if base is str and isinstance(value, str):
        return _WRONG if "\0" in value else value
    if base is float and isinstance(value, str):
        try:
            return parse_quantity(value)
        except UsageError:
            return _WRONG
    if base is float:
        return value if isinstance(value, Real) and not math.isnan(value) else _WRONG
    return value if base is Any or not isinstance(base, type) or isinstance(value, base) else _WRONG


def _own(kind: Any) -> Any:
    return Real if kind is float else kind if kind in (str, int, NoneType) else ()


def _items(value: Any, base: Any, parts: tuple[Any, ...]) -> Any:
    if base is Mapping:
        if not hasattr(value, "items"):
            return _WRONG
        pairs = [(_converted(k, parts[0]), _converted(v, parts[1])) for k, v in value.items()]
        return _WRONG if any(each is _WRONG for pair in pairs for each in pair) else dict(pairs)
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return _WRONG
    if isinstance(value, tuple) and not value:
        return value  # `ANY` stays itself
    if parts == (float,) and getattr(getattr(value, "dtype", None), "kind", "") in ("f", "i"):
        return value  # an array, which may be long
    items = [_converted(item, parts[0]) for item in value]
    whole = base is Sequence or len(items) == len(parts)
    if not whole or any(item is _WRONG for item in items):
        return _WRONG
    return items if isinstance(value, list) else tuple(items)


def _in_words(kind: Any) -> str:
    base, parts = get_origin(kind) or kind, get_args(kind)
    if base in (Union, UnionType):
        return " or ".join(map(_in_words, parts))
    if base is Literal:
        return " or ".join(map(repr, parts))
    words = _WORDS.get(base) or f"an extractor.{base.__name__}"
    held = parts[-1:] if base in (Sequence, Mapping) else ()
    return words + "".join(f" (each item {_in_words(part)})" for part in held)
