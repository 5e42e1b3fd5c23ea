"""Facts from a file's name."""

import re
from contextlib import suppress
from pathlib import PurePath

from extractor.domain.errors import UsageError
from extractor.domain.units import format_quantity, parse_length
from extractor.reading.facts.facts import QUANTITIES, Facts, checked

_FIELD = re.compile(r"\{(\w+)(?::([\w/^]+))?\}")
_QUANTITIES = tuple(name for name in QUANTITIES if name != "vdd")  # which a pattern keeps as a tag
_NAMES = ("tech", "flavor", "device", "type")
# 0.36u, 0p36u and 0u36 are the same size.
_QUANTITY = r"[-+]?\d+(?:[.pu]\d+)?(?:[eE][-+]?\d+)?(?:[nuµm]?[mV]?|[CK])"
_SIZE = re.compile(
    r"(?:(?<![A-Za-z])|(?<=\d[unm])|(?<=\d[un]m))([WwLl])[=_-]?(\d+(?:[.pu]\d+)?)([nuµ]m?|mm)?(?![a-km-vx-z\d])"
)
_SWEEP_WORDS = re.compile(
    r"(?<![a-z])(?:dc[-_ ]?)?(?:ids?[-_ ]?(?:vs[-_ ]?)?v[gd]s?|v[gd]s?[-_ "
    r"]?ids?|transfer|output)(?![a-z])",
    re.IGNORECASE,
)


def device_stem(name: str) -> str:
    """`m1_idvg` and `m1_idvd` are sweeps of one device, `m1`."""
    return re.sub(r"([-_~ ])[-_~ ]+", r"\1", _SWEEP_WORDS.sub("", name)).strip("-_~. ")


def sizes_in_name(name: str) -> dict[str, str]:
    """W and L as a name such as `m1_W10_L0p18` suggests them, for the user to confirm."""
    found = {}
    for letter, number, unit in _SIZE.findall(PurePath(name).stem if "." in name[-6:] else name):
        text = _spelt_out(number, "") + (unit or ("" if "u" in number else "u"))
        with suppress(UsageError):
            found[letter.lower()] = format_quantity(parse_length(text, letter.lower()), "m")
    return found


def sweep_words(name: str) -> str:
    """What `device_stem` takes out."""
    return " ".join(_SWEEP_WORDS.findall(name)).lower()


class Pattern:
    """A file name with `{fields}` and `*`. It is matched against the end of the path."""

    def __init__(self, text: str) -> None:
        self._units: dict[str, str] = {}
        parts, end = [], 0
        for match in _FIELD.finditer(text):
            name = match[1]
            if name in self._units or not name.isidentifier():
                raise UsageError(f"the pattern cannot have {{{name}}} there: name each field once")
            self._units[name] = match[2] or ""
            value = _QUANTITY if name in _QUANTITIES else "[^/]+?"
            parts += [self._literal(text[end : match.start()]), f"(?P<{name}>{value})"]
            end = match.end()
        if not self._units:
            raise UsageError("the pattern has no field; write it like '{device}_W{w}_L{l}_*'")
        body = "".join(parts) + self._literal(text[end:])
        self._regex = re.compile(rf"(?:^|/){body}(?:\.[A-Za-z]\w*)?$")

    @staticmethod
    def _literal(text: str) -> str:
        return "[^/]*?".join(map(re.escape, text.split("*")))

    def facts(self, path: PurePath) -> Facts | None:
        """None if the name does not match. Fields that are not options become tags."""
        match = self._regex.search(path.as_posix())
        if not match:
            return None
        found = match.groupdict()
        given = {k: _spelt_out(found[k], self._units[k]) for k in _QUANTITIES if k in found}
        given |= {name: found[name] for name in _NAMES if name in found}
        tags = {name: text for name, text in found.items() if name not in given}
        identity = [
            text if name in tags or name == "device" else name + text
            for name, text in found.items()
            if name in tags or name in ("device", "w", "l", "m")
        ]
        if "device" not in given and identity:
            given["device"] = "_".join(identity)
        return checked(Facts(tags=tags, **given))  # type: ignore[arg-type]


def _spelt_out(text: str, unit: str) -> str:
    text = re.sub(r"(\d+)u(\d+)$", r"\1.\2u", re.sub(r"(?<=\d)p(?=\d)", ".", text))
    return text + unit if text[-1].isdigit() else text
