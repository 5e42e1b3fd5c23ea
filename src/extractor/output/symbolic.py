"""Turn a model's NumPy equation into text, by running it on symbols instead of numbers.

The exported equation is therefore the fitted one, and cannot drift from it.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from extractor.domain.device import mirror
from extractor.domain.errors import ExtractorError
from extractor.domain.results import Fit
from extractor.fitting.curves import bias_of
from extractor.fitting.engine import nmos_values
from extractor.fitting.model import Model

# How each NumPy operation is written, where C, SPICE and Verilog-A agree. A root and a power are
# nudged, because their derivatives are not finite at zero, where every simulation starts.
COMMON = {
    "add": "({0} + {1})",
    "subtract": "({0} - {1})",
    "multiply": "({0} * {1})",
    "divide": "({0} / {1})",
    "negative": "(-{0})",
    "power": "pow({0} + 1e-30, {1})",
    "sqrt": "sqrt({0} + 1e-30)",
    "exp": "exp({0})",
    "log": "ln({0})",
    "log1p": "ln(1.0 + {0})",
    "tanh": "tanh({0})",
    "absolute": "abs({0})",
    "minimum": "min({0}, {1})",
    "maximum": "max({0}, {1})",
    "where": "({0} ? {1} : {2})",
    "greater": "({0} > {1})",
    "greater_equal": "({0} >= {1})",
    "less": "({0} < {1})",
    "less_equal": "({0} <= {1})",
    "bitwise_and": "({0} && {1})",
    "bitwise_or": "({0} || {1})",
    "sinh": "sinh({0})",
    "cosh": "cosh({0})",
    "arctan": "atan({0})",
}
_IN_TERMS_OF_THOSE: dict[str, Callable[..., Any]] = {
    "square": lambda x: x * x,
    "positive": lambda x: x,
    "reciprocal": lambda x: 1 / x,
    "fabs": np.abs,
    "expm1": lambda x: np.exp(x) - 1,
    "log10": lambda x: np.log(x) / np.log(10),
    "hypot": lambda x, y: np.sqrt(x * x + y * y),
    "logaddexp": lambda x, y: np.maximum(x, y) + np.log1p(np.exp(-np.abs(x - y))),
    "clip": lambda x, low, high: _clip(x, low, high),
    "zeros_like": lambda x: 0.0,
    "ones_like": lambda x: 1.0,
    "logical_and": lambda x, y: x & y,
    "logical_or": lambda x, y: x | y,
}
_TESTS = ("greater", "greater_equal", "less", "less_equal", "bitwise_and", "bitwise_or")
_LONG = 40  # terms in a step, once expanded: a shorter one costs less than a node does
_PROBES = dict(zip(("vgs", "vds", "vbs"), np.meshgrid(*[np.linspace(-5, 5, 7)] * 3), strict=True))


def _clip(x: Any, low: Any, high: Any) -> Any:
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


class Symbol(NDArrayOperatorsMixin):
    """A name, or an operation on other symbols and numbers. Equal ones are the same object."""

    __hash__ = object.__hash__

    def __init__(self, op: str, args: tuple[Any, ...], pool: dict[Any, "Symbol"]) -> None:
        self.op, self.args, self._pool = op, args, pool

    def _apply(self, op: str, args: Iterable[Any]) -> Any:
        args = tuple(a if a is None or isinstance(a, Symbol) else float(a) for a in args)
        if op in _IN_TERMS_OF_THOSE:
            return _IN_TERMS_OF_THOSE[op](*args)
        if op not in COMMON:
            raise TypeError(f"numpy.{op} has no counterpart in a simulator")
        numbers = [a if isinstance(a, float) else None for a in args]
        if op == "power" and numbers[1] in (2.0, 3.0):  # a simulator's pow drops or refuses a sign
            return args[0] * args[0] * (args[0] if numbers[1] == 3 else 1.0)
        if op == "multiply" and 1.0 in numbers:
            return args[1 - numbers.index(1.0)]
        key = (op, *(id(a) if isinstance(a, Symbol) else repr(a) for a in args))
        return self._pool.setdefault(key, Symbol(op, args, self._pool))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **_: Any) -> Any:
        return self._apply(ufunc.__name__, args)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self._apply(function.__name__, (*args, *kwargs.values()))

    def __bool__(self) -> bool:
        raise TypeError("it branches on a voltage with `if`; use numpy.where")


@dataclass(frozen=True)
class Equation:
    """Named steps in order, and the drain current in terms of them."""

    steps: list[tuple[str, str]]
    current: str
    nodes: frozenset[str] = frozenset()  # the steps that are referred to as circuit nodes


def equation(
    model: Model,
    fit: Fit,
    syntax: Mapping[str, str] | None = None,
    parameter: str | None = None,
    step: str = "{}",
    node: str | None = None,
) -> Equation:
    """The drain current of a fit, as text in the variables vgs, vds, vbs and squares (M·W/L).

    `syntax` overrides how operations are written. `parameter` is the format of a parameter's
    name, or None to write its value in. `step` is the format of a reference to a named step.

    A SPICE expands a step at every use, which can make an equation thousands of times longer.
    With `node`, the format of a node's voltage, long steps that are safe to solve for become
    nodes: those that take both signs, and so are neither tiny nor confined to a domain.
    """
    pool: dict[Any, Symbol] = {}
    values: dict[str, Any] = fit.equation_values
    if parameter:
        values = {name: Symbol(parameter.format(name), (), pool) for name in values}
    vgs, vds, vbs, squares = (Symbol(name, (), pool) for name in ("vgs", "vds", "vbs", "squares"))
    try:
        *volts, direction = mirror(fit.device.sign, vgs, vds, vbs)
        bias = replace(bias_of(fit.device, fit.temp, *volts), squares=squares)
        root = direction * model.current(bias, nmos_values(model, fit.device.sign, values))
    except Exception as error:
        raise ExtractorError(f"the equation of {model.name} cannot be exported: {error}") from error

    writer = _Writer({**COMMON, **(syntax or {})}, step, node, root)
    current = writer.write(root)
    return Equation(writer.steps, current, frozenset(writer.nodes))


class _Writer:
    def __init__(self, syntax: Mapping[str, str], step: str, node: str | None, root: Any) -> None:
        self._syntax, self._step, self._node = syntax, step, node
        self.steps: list[tuple[str, str]] = []
        self.nodes: set[str] = set()
        self._uses: Counter[int] = Counter()
        self._written: dict[int, str] = {}
        self._sizes: dict[int, int] = {}
        self._values: dict[int, Any] = {}
        self._count(root)

    def _count(self, term: Any) -> None:
        self._uses[id(term)] += 1
        for arg in term.args if isinstance(term, Symbol) and self._uses[id(term)] == 1 else ():
            self._count(arg)

    def _probe(self, term: Any) -> Any:
        """A term's values over a wide grid of biases."""
        if not isinstance(term, Symbol):
            return term
        if not term.args:
            return _PROBES.get(term.op, 1.0)
        if id(term) not in self._values:
            with np.errstate(all="ignore"):
                self._values[id(term)] = getattr(np, term.op)(*map(self._probe, term.args))
        return self._values[id(term)]

    def write(self, term: Any) -> str:
        if not isinstance(term, Symbol):
            return repr(term) if term >= 0 else f"({term!r})"
        if not term.args:
            return term.op
        if id(term) not in self._written:
            text = self._syntax[term.op].format(*map(self.write, term.args))
            size = 1 + sum(self._sizes.get(id(arg), 1) for arg in term.args)
            if self._uses[id(term)] > 1 and term.op not in _TESTS:
                name = f"t{len(self.steps) + 1}"
                self.steps.append((name, text))
                text = self._step.format(name)
                if self._node and size > _LONG and np.min(v := self._probe(term)) < 0 < np.max(v):
                    self.nodes.add(name)
                    text, size = self._node.format(name), 1
            self._written[id(term)], self._sizes[id(term)] = text, size
        return self._written[id(term)]
