"""Catch a pattern of file names that would make one device of several."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from extractor.domain.display import some
from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice
from extractor.reading.sweeps.steps import is_counter

_WORD = re.compile(r"([A-Za-z]*)(-?\d*)")
_PLACES = {"x": "die_x", "y": "die_y", "col": "die_x", "row": "die_y"}


def refuse_blend(device: str, paths: Sequence[PurePath]) -> None:
    """For files with the same sweep of one device, unless their names say they are repeats."""
    words = [re.split(r"[_/ ]|(?<=\w)-(?=[A-Za-z])", p.with_suffix("").as_posix()) for p in paths]
    differing = [own for own in zip(*words, strict=False) if len(set(own)) > 1]
    alike = len(set(map(len, words))) == 1
    if alike and all(is_counter(_stem(own)) for own in differing):
        return
    fields = dict.fromkeys(_field(own) for own in differing if not is_counter(_stem(own)))
    raise UsageError(
        advice(
            "nothing was stored, because the pattern makes one device, {}, of {} files with the "
            "same sweep ({}); it lacks a field for what tells them apart, so add {} to "
            "{option:pattern}, or add {choice:step=repeats} if one device was measured again",
            device,
            len(paths),
            some([path.name for path in paths], 3),
            " and ".join(fields if alike else ["{die}"]),
        )
    )


def _stem(words: Sequence[str]) -> str:
    """The letters that words such as x1 and x2 share."""
    stems = {found[1] if (found := _WORD.fullmatch(word)) else "" for word in words}
    return stems.pop() if len(stems) == 1 else ""


def _field(words: Sequence[str]) -> str:
    stem = _stem(words)
    name = stem.lower()
    known = name in ("w", "l", "m", "temp", "lot", "wafer", "chip", "batch")
    return f"{stem}{{{name if known else _PLACES.get(name, 'die')}}}"
