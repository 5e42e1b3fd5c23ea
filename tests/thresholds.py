"""Tie each deciding threshold to a test that fails without it."""

import functools
import sys

import pytest

GUARDED = set()  # (module name, constant), filled as the test modules are imported


def guards(module, **disabled):
    """Run the test as written. Then run it with each named constant set to a value that disables
    it, and demand that an assertion fails. The test must build its `Curves` anew each time."""
    GUARDED.update((module.__name__, name) for name in disabled)

    def decorate(test):
        @functools.wraps(test)
        def run(*args, **kwargs):
            test(*args, **kwargs)
            for name, value in disabled.items():
                with pytest.MonkeyPatch.context() as patch:
                    for holder in _holders(module, name):
                        patch.setattr(holder, name, value)
                    try:
                        test(*args, **kwargs)
                    except AssertionError:
                        continue
                pytest.fail(f"the test still passes with {name} = {value}")

        return run

    return decorate


def _holders(module, name):
    """The module, and those that imported the constant from it."""
    ours = [m for key, m in list(sys.modules.items()) if key.startswith("extractor")]
    return [m for m in ours if vars(m).get(name) is getattr(module, name)]
