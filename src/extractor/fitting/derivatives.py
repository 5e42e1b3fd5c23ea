"""Exact derivatives of a model's equation, by reverse-mode automatic differentiation.

The equation is run once on stand-ins for its parameters, which record each NumPy operation. To
replay that record forward and then backward gives the derivative by every parameter, for about
twice the cost of the current alone. With finite differences a default `fit` takes nearly twice as
long.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from extractor.domain.device import Array

# The chain rule for each argument of an operation. It is given g, the derivative of the current by
# the operation's result y, and then the arguments. At a corner it takes the slope to the right.
_RULES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda g, y, a, b: g, lambda g, y, a, b: g),
    np.subtract: (lambda g, y, a, b: g, lambda g, y, a, b: -g),
    np.multiply: (lambda g, y, a, b: g * b, lambda g, y, a, b: g * a),
    np.divide: (lambda g, y, a, b: g / b, lambda g, y, a, b: -g * y / b),
    np.power: (lambda g, y, a, b: g * b * y / a, lambda g, y, a, b: g * y * np.log(a)),
    np.maximum: (lambda g, y, a, b: g * (a >= b), lambda g, y, a, b: g * (a < b)),
    np.minimum: (lambda g, y, a, b: g * (a < b), lambda g, y, a, b: g * (a >= b)),
    np.negative: (lambda g, y, a, _: -g,),
    np.absolute: (lambda g, y, a, _: np.where(a < 0, -g, g),),
    np.square: (lambda g, y, a, _: 2 * g * a,),
    np.sqrt: (lambda g, y, a, _: g / (2 * y),),
    np.exp: (lambda g, y, a, _: g * y,),
    np.expm1: (lambda g, y, a, _: g * (y + 1),),
    np.log: (lambda g, y, a, _: g / a,),
    np.log1p: (lambda g, y, a, _: g / (1 + a),),
    np.tanh: (lambda g, y, a, _: g * (1 - y * y),),
}


class Tape:
    """An equation as a list of operations. Whatever depends on no parameter is worked out once.

    Making one raises if the equation does anything else with a parameter than `_RULES` lists.
    """

    def __init__(self, equation: Callable[[Mapping[str, Any]], Any], names: Sequence[str]) -> None:
        # A slot for each parameter, and then one for each constant and each operation's result.
        self._slots: list[Any] = [None] * len(names)
        self._operations: list[_Operation] = []
        self._result = equation({name: _Term(self, i) for i, name in enumerate(names)}).slot

    def record(self, ufunc: np.ufunc, arguments: Sequence[Any]) -> "_Term":
        if ufunc in (np.maximum, np.minimum) and not isinstance(arguments[0], _Term):
            arguments = arguments[::-1]  # so that max(0, x) has the slope of max(x, 0) at zero
        inputs = [a.slot if isinstance(a, _Term) else self._add(np.array(a)) for a in arguments]
        rules = [
            (argument.slot, rule)
            for argument, rule in zip(arguments, _RULES[ufunc], strict=True)
            if isinstance(argument, _Term)
        ]
        output = self._add(None)
        self._operations.append(_Operation(ufunc, inputs[0], inputs[-1], output, rules))
        return _Term(self, output)

    def _add(self, value: Any) -> int:
        self._slots.append(value)
        return len(self._slots) - 1

    def __call__(self, values: Sequence[float]) -> tuple[Array, Array]:
        """The equation's result, and a row for its derivative by each parameter."""
        slots = self._slots
        slots[: len(values)] = map(np.array, values)
        for ufunc, a, b, output, _ in self._operations:
            slots[output] = ufunc(slots[a], slots[b]) if ufunc.nin == 2 else ufunc(slots[a])
        by_slot: dict[int, Any] = {self._result: 1.0}
        for _, a, b, output, rules in reversed(self._operations):
            if (g := by_slot.pop(output, None)) is not None:
                for slot, rule in rules:
                    share = rule(g, slots[output], slots[a], slots[b])
                    by_slot[slot] = by_slot[slot] + share if slot in by_slot else share
        derivatives = np.empty((len(values), len(slots[self._result])))
        for i in range(len(values)):
            derivatives[i] = by_slot.get(i, 0.0)
        return slots[self._result], derivatives


class _Operation(NamedTuple):
    ufunc: np.ufunc
    a: int  # the slots of its first and last arguments, and of its result
    b: int
    output: int
    rules: list[tuple[int, Callable[..., Any]]]  # for each argument that depends on a parameter


class _Term(NDArrayOperatorsMixin):
    """Stands in for a parameter, or for anything that is worked out from one."""

    def __init__(self, trace: Tape, slot: int) -> None:
        self._trace, self.slot = trace, slot

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Any:
        if ufunc not in _RULES or method != "__call__" or options:
            return NotImplemented
        return self._trace.record(ufunc, arguments)

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a traced parameter has no value")

    def __bool__(self) -> bool:
        raise TypeError("a traced parameter has no value")
