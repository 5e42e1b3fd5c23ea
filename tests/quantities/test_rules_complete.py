"""Every deciding threshold of a quantity has a test that fails without it."""

import ast
from importlib import import_module
from numbers import Real
from pathlib import Path

from thresholds import GUARDED

from extractor import quantities


def is_numeric(value):
    return all(map(is_numeric, value)) if isinstance(value, tuple) else isinstance(value, Real)


def thresholds_in(path):
    """The public numbers that a module assigns, and not those that it imports."""
    module = import_module(f"{quantities.__name__}.{path.stem}")
    names = {
        node.id
        for statement in ast.parse(path.read_text("utf-8")).body
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    public = (name for name in names if name.isupper() and not name.startswith("_"))
    return {(module.__name__, name) for name in public if is_numeric(getattr(module, name))}


def test_every_threshold_is_guarded():
    for path in Path(__file__).parent.glob("test_rules_*.py"):
        import_module(path.stem)
    defined = set().union(*map(thresholds_in, Path(quantities.__file__).parent.glob("*.py")))
    assert defined
    assert sorted(defined - GUARDED) == []
