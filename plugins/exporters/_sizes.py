"""A simulator's `scale` option reaches its own transistors, but no parameter of ours."""

_WIDEST = 0.02  # metres; 20 nm written in micrometres, and wider than nearly any transistor
_WIDEST_OVER_MEASURED = 10  # for a power transistor that is itself about that wide


def widest(measured: float) -> float:
    """A larger `w` was meant in micrometres, and would give a million times the current."""
    return max(_WIDEST, _WIDEST_OVER_MEASURED * measured)
