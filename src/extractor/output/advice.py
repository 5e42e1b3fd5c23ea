"""Advice that names the command line's options, reworded as Python's keywords."""

import re
import shlex

WORD = r"""(?:'[^']*'|"'"|[^\s'),;]|,(?=\S))+"""  # as a shell would take it
_VALUE = r"[A-Z]{2,}\b|[np]\b|[.,](?=\s|$)|-?\d[\w.]*(?<!\.)"
_KEYWORDS = "tech|flavor|device|type|w|l|m|temp|tox|cox|vdd|vgs|vds|vbs|vs|decimal|record|reader"
_OPTION = re.compile(
    rf"""(?P<quoted>(?<!\w)'[^']*'(?!\w))  # the user's own text
    |(?<![\w-])--(?:
        (?P<listed>column|step)(?![\w-])(?:\ (?P<choice>(?='?\w+=|repeats){WORD}))?
        |(?P<keyword>{_KEYWORDS})(?![\w-])(?:\ (?P<value>{_VALUE}))?
        |(?P<switch>magnitudes|replace)\b
        |(?P<fitting>fix|bound|direction)\b
    )""",
    re.VERBOSE,
)
_PHRASES = {
    "ingest the device with --": "give --",
    "`extractor plugins`": "`extractor.plugins()`",
    "`plot` shows where, and `ingest --dry-run` how the file was read": "a plot shows where",
    "give it with --manifest": "give it to `ingest` as manifest=",
}


def in_python(message: str) -> str:
    for typed, called in _PHRASES.items():
        message = message.replace(typed, called)
    return _OPTION.sub(_keyword, message)


def _keyword(match: re.Match[str]) -> str:
    if match["listed"]:
        name = "columns" if match["listed"] == "column" else "step"
        if not match["choice"]:
            return f"{name}="
        choice = "".join(shlex.split(match["choice"])) if "'" in match[0] else match["choice"]
        return f"columns=[{choice!r}]" if name == "columns" else f"step={choice!r}"
    if match["keyword"]:
        value = match["value"] or ""
        bare = re.fullmatch(r"[A-Z]*|-?\d[\d.]*", value)
        return f"{match['keyword']}={value if bare else repr(value)}"
    if match["switch"]:
        return f"{match['switch']}=True"
    return f"FitOptions({match['fitting']}=)" if match["fitting"] else match[0]
