"""Work out the value of a SPICE number or `.param` expression. Nothing in it is executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

_SUFFIXES = {
    "meg": "1e6",
    "mil": "25.4e-6",
    "t": "1e12",
    "g": "1e9",
    "x": "1e6",
    "k": "1e3",
    "m": "1e-3",
    "u": "1e-6",
    "µ": "1e-6",
    "μ": "1e-6",
    "n": "1e-9",
    "p": "1e-12",
    "f": "1e-15",
    "a": "1e-18",
}
_TOKEN = re.compile(
    rf"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{{1,3}})?)({'|'.join(_SUFFIXES)})?[a-z]*"
    r"""|([a-z_]\w*)|&&|\|\||!(?!=)|[\^?:{}'"]"""
)
# Python parses `a if b else c` as SPICE does `a ? b : c`, though its parts mean other things.
_SYMBOLS = {
    "&&": " and ",
    "||": " or ",
    "!": " not ",
    "^": "**",
    "?": " if ",
    ":": " else ",
    "{": "(",
    "}": ")",
    "'": "",
    '"': "",
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "int": math.trunc,
    "ln": math.log,
    "sgn": lambda x: (x > 0) - (x < 0),
    **{
        name: getattr(math, name)
        for name in (
            "sqrt",
            "exp",
            "log",
            "log10",
            "pow",
            "sin",
            "cos",
            "tan",
            "atan",
            "sinh",
            "cosh",
            "tanh",
            "floor",
            "ceil",
        )
    },
}


class ExpressionError(Exception):
    """The message says why there is no value."""


class Scope:
    """Named values, each a number or an expression. `f(x, y)` names a function."""

    def __init__(self, values: Mapping[str, str | float], outer: "Scope | None" = None) -> None:
        self.outer, self._values = outer, dict(values)
        self._functions = {
            name.partition("(")[0]: (re.findall(r"\w+", name)[1:], str(body))
            for name, body in values.items()
            if "(" in name
        }

    def value(self, text: str) -> float:
        try:
            result = self._of(text)
        except RecursionError:
            raise ExpressionError("it is defined in terms of itself") from None
        except (SyntaxError, TypeError, MemoryError):
            raise ExpressionError("it is not a number or a plain expression") from None
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            raise ExpressionError("it has no finite value")
        return result

    def _of(self, text: str) -> float:
        return self._work(ast.parse(_TOKEN.sub(_as_python, text).strip(), mode="eval").body)

    def _named(self, name: str) -> float:
        if name not in self._values:
            if self.outer is None:
                raise ExpressionError(f"it needs {name}, which no .param sets")
            return self.outer._named(name)
        if isinstance(value := self._values[name], str):
            value = self._values[name] = self._of(value)
        return value

    def _call(self, name: str, arguments: list[float]) -> float:
        if name in self._functions:
            names, body = self._functions[name]
            return Scope(dict(zip(names, arguments, strict=True)), self)._of(body)
        if self.outer:
            return self.outer._call(name, arguments)
        if name not in _FUNCTIONS:
            raise ExpressionError(f"the function {name} is not known")
        return float(_FUNCTIONS[name](*arguments))

    def _work(self, node: ast.expr) -> float:
        match node:
            case ast.Constant(float(number)):
                return number
            case ast.Name(name):
                return self._named(name[1:])
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name[1:], [self._work(a) for a in arguments])
            case ast.IfExp(test=then, body=condition, orelse=otherwise):
                return self._work(then if self._work(condition) else otherwise)
            case ast.BoolOp(op, parts):
                return float((all if isinstance(op, ast.And) else any)(map(self._work, parts)))
            case ast.UnaryOp(op, x) if type(op) in _OPERATORS:
                return float(_OPERATORS[type(op)](self._work(x)))
            case ast.BinOp(_, ast.Pow(), ast.BinOp(op=ast.Pow())):
                raise ExpressionError("simulators differ on a power of a power")
            case ast.BinOp(x, op, y) | ast.Compare(x, [op], [y]) if type(op) in _OPERATORS:
                return float(_OPERATORS[type(op)](self._work(x), self._work(y)))
        raise SyntaxError


def _as_python(token: re.Match[str]) -> str:
    if token[1]:
        return f" {Decimal(token[1]) * Decimal(_SUFFIXES.get(token[2], 1)):e} "
    # The underscore keeps a name like `as` or `lambda` from being Python's.
    return f"_{token[3]}" if token[3] else _SYMBOLS[token[0]]
