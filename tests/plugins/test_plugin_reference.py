"""The plugin reference explains what a model's author uses, and promises only what exists."""

import dataclasses
import re

import pytest
from support import FULL, NMOS, ROOT

from extractor import plugin

PAGE = (ROOT / "docs/plugin-reference.md").read_text("utf-8")


def section(name):
    return re.search(rf"(?s)\n### {name}\n(.*?)\n##", PAGE)[1]


@pytest.mark.parametrize("kind", [plugin.Stage, plugin.Parameter, plugin.Bias])
def test_every_field_is_explained(kind):
    explained = re.findall(r"(?m)^\| `(\w+)` .* \| \S[^|]* \|$", section(kind.__name__))
    assert explained == [field.name for field in dataclasses.fields(kind)]


def test_curves_has_every_member_that_is_listed():
    heads = re.findall(r"(?m)^- (.*?):", section("Curves"))
    listed = {name for head in heads for name in re.findall(r"`(\w+)", head)}
    assert {"vgs", "clean", "body_level", "once", "bias", "turn_on"} < listed
    data = plugin.Curves(NMOS, 300.15, FULL)
    assert [name for name in listed if not hasattr(data, name)] == []
