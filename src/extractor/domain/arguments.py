"""Lists and pairs, as users type them."""

from collections.abc import Sequence, Sized
from typing import Any

from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice


class _Any(tuple[Any, ...]):
    """The default of a list that selects. An empty list that was given selects nothing."""


ANY = _Any()


def is_given(value: object) -> bool:
    return not isinstance(value, _Any)


def selects_nothing(*lists: Sized) -> bool:
    return any(is_given(each) and not len(each) for each in lists)


def pairs(texts: Sequence[str], option: str, form: str = "NAME=VALUE") -> dict[str, str]:
    split = [text.partition("=") for text in texts]
    for text, (name, equals, _) in zip(texts, split, strict=True):
        if not (name.strip() and equals):
            raise UsageError(advice("{option:{}} takes {}, not {!r}", option, form, text))
    return {name.strip(): value.strip() for name, _, value in split}


def names(texts: Sequence[str]) -> tuple[str, ...]:
    """An option that may be repeated, or given once with commas."""
    found = tuple(name.strip() for text in texts for name in text.split(",") if name.strip())
    if texts and not found:
        raise UsageError(f"{texts[0]!r} names nothing; give a name, or leave the option out")
    return found or ANY
