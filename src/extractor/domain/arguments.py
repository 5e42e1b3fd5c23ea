"""Lists and pairs, as users type them."""

from collections.abc import Sequence

from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice


def pairs(texts: Sequence[str], option: str, form: str = "NAME=VALUE") -> dict[str, str]:
    split = [text.partition("=") for text in texts]
    for text, (name, equals, _) in zip(texts, split, strict=True):
        if not (name.strip() and equals):
            raise UsageError(advice("{option:{}} takes {}, not {!r}", option, form, text))
    return {name.strip(): value.strip() for name, _, value in split}


def names(texts: Sequence[str]) -> tuple[str, ...]:
    """An option that may be repeated, or given once with commas."""
    return tuple(name.strip() for text in texts for name in text.split(",") if name.strip())
