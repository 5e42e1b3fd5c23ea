"""A SPICE library's statements, with its sections chosen and its included files read."""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from extractor.domain.display import some
from extractor.domain.errors import ExtractorError
from extractor.domain.remedies import advice

_COMMENT = re.compile(r"(?:^|\s)\$(?![\w{]+\}?[/\\])|;|(?:^|\s)//")  # $PDK/ starts a path
_WORDS = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_ASSIGNMENT = re.compile(
    r"""'[^']*'|"[^"]*"|\{[^{}]*\}|(?<![\w.])([a-z_]\w*)(?:\(([\w\s,]*)\))?\s*=(?!=)"""
)
_KEYWORDS = {
    ".macro": ".subckt",
    ".eom": ".ends",
    ".opt": ".option",
    ".options": ".option",
    ".params": ".param",
    ".parameter": ".param",
    ".parameters": ".param",
}
_RANDOM = re.compile(r"\b(a?gauss|a?unif|limit)\s*\(")


class Statement(NamedTuple):
    text: str  # on one line, with no comment
    path: Path
    line: int

    @property
    def keyword(self) -> str:
        return self.text.split(maxsplit=1)[0].partition("(")[0].lower()

    def error(self, message: str) -> ExtractorError:
        return ExtractorError(f"{self.path}, line {self.line}: " + message)


def assignments(text: str) -> tuple[list[str], dict[str, str]]:
    """The words before the first `name=value`, and each value. A function's name has its `(x)`."""
    found = [match for match in _ASSIGNMENT.finditer(text) if match[1]]
    starts = [match.start() for match in found] + [len(text)]
    values = {
        match[1] + ("" if match[2] is None else f"({match[2]})"): text[match.end() : end].strip(
            " ,"
        )
        for match, end in zip(found, starts[1:], strict=True)
    }
    return [word for word in text[: starts[0]].split() if word != "params:"], values


def read_statements(path: Path, section: str | None) -> list[Statement]:
    """In lower case and in order, less `.control` blocks, and with no random variation."""
    reader = _Includer(path)
    found = list(reader.expand(path, section, ()))
    sections = [name for name in reader.parts(path) if name]
    if section is None and sections and all(s.keyword != ".model" for s in found):
        if len(sections) > 1:
            raise ExtractorError(
                advice("{} has sections; choose a {option:section} from {}", path, some(sections))
            )
        found = list(reader.expand(path, sections[0], ()))
    return [s._replace(text=_nominal(_respelt(s))) for s in found]


class _Includer:
    def __init__(self, top: Path) -> None:
        self.top = top
        self._files: dict[Path, dict[str, list[Statement]]] = {}

    def parts(self, path: Path) -> dict[str, list[Statement]]:
        """A file's statements by section. Those outside every section are under ""."""
        if path not in self._files:
            parts: dict[str, list[Statement]] = {"": []}
            statements, current = _statements_of(path), ""
            # With no `.endl`, `.lib FILE` is LTspice's way to include one.
            sectioned = any(s.keyword == ".endl" for s in statements)
            for s in statements:
                if sectioned and s.keyword == ".lib" and len(words := _arguments(s)) == 1:
                    if (current := words[0].lower()) in parts:
                        raise s.error(f"the section {current} is defined twice; remove one")
                    parts[current] = []
                elif s.keyword == ".endl":
                    current = ""
                else:
                    parts[current].append(s)
            self._files[path] = parts
        return self._files[path]

    def expand(
        self, path: Path, section: str | None, within: tuple[tuple[Path, str], ...]
    ) -> Iterator[Statement]:
        parts, name = self.parts(path), (section or "").lower()
        if name not in parts or section == "":
            others = [name for name in parts if name]
            remedy = f"choose from {some(others)}" if others else "it has none, so name none"
            raise ExtractorError(f"{path} has no section {section!r}; {remedy}")
        within += ((path.resolve(), name),)
        for s in parts[name]:
            if s.keyword not in (".inc", ".incl", ".include", ".lib"):
                yield s
                continue
            if not (words := _arguments(s)):
                raise s.error(f"{s.keyword} names no file; give one, or remove the line")
            inner = words.pop().lower() if s.keyword == ".lib" and len(words) > 1 else None
            target = self._find(s, " ".join(words))
            if (target.resolve(), inner or "") in within:
                raise s.error(f"{target.name} includes itself; remove the loop")
            yield from self.expand(target, inner, within)

    def _find(self, s: Statement, name: str) -> Path:
        given = os.path.expanduser(os.path.expandvars(name))  # noqa: PTH111 (Path's raises)
        for folder in (s.path.parent, self.top.parent, Path()):
            for spelling in (given, given.replace("\\", "/")):
                if os.path.isfile(folder / spelling):  # noqa: PTH113 (so does this, on a long name)
                    return folder / spelling
        raise s.error(f"cannot find {name}; put it beside this file, or correct its path")


def _arguments(s: Statement) -> list[str]:
    return ["".join(groups) for groups in _WORDS.findall(s.text)][1:]


def _statements_of(path: Path) -> list[Statement]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ExtractorError(f"cannot read {path}: {error.strerror}; check its path") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", "replace")
    if "\0" in text:
        raise ExtractorError(f"{path} is not text; give a SPICE library that is not encrypted")
    pieces: list[tuple[int, list[str]]] = []
    control = continued = False
    for number, whole in enumerate(re.split(r"\r\n?|\n", text), 1):
        line = " ".join(_COMMENT.split(whole, 1)[0].split())
        if not line or line.startswith("*") and not continued:
            continue
        if control or line.lower().startswith(".control"):
            control = not line.lower().startswith(".endc")
            continue
        if re.match(r"simulator lang ?= ?spectre", line, re.I):
            raise Statement(line, path, number).error(
                "this is Spectre's language, which ngspice cannot read; use the SPICE library"
            )
        joins, continued = continued or line.startswith("+"), line.endswith(("\\\\", " \\"))
        if joins and pieces:
            pieces[-1][1].append(line.removeprefix("+").rstrip("\\"))
        else:
            pieces.append((number, [line.rstrip("\\")]))
    joined = ((number, " ".join(parts).strip()) for number, parts in pieces)
    return [Statement(text, path, number) for number, text in joined if text]


def _respelt(s: Statement) -> str:
    return _KEYWORDS.get(s.keyword, s.keyword) + s.text[len(s.keyword) :].lower()


def _nominal(text: str) -> str:
    """Each random function as its nominal value. ngspice would draw anew on every run."""
    for call in reversed(list(_RANDOM.finditer(text))):
        depth, ends = 1, []
        for i in range(call.end(), len(text)):
            depth += (text[i] == "(") - (text[i] == ")")
            if depth == 0 or depth == 1 and text[i] == ",":
                ends.append(i)
            if depth == 0:
                break
        # With three arguments, `limit` is a clamp.
        if depth == 0 and len(ends) > 1 and (call[1] != "limit" or len(ends) == 2):
            text = f"{text[: call.start()]}({text[call.end() : ends[0]]}){text[ends[-1] + 1 :]}"
    return text
