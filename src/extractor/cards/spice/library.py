"""What a SPICE library defines: its models, subcircuits, parameters and options."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from extractor.cards.spice.expressions import ExpressionError, Scope
from extractor.cards.spice.statements import Statement, assignments, read_statements
from extractor.domain.display import some
from extractor.domain.errors import ExtractorError
from extractor.domain.remedies import advice

BSIM4_LEVELS = (14, 54)
_KINDS = {"nmos": "n", "pmos": "p"}
_MODEL = re.compile(r"\.model (\S+) +([a-z]\w*) *(.*)")
_BIN = re.compile(r"\.\d+$")
_CONDITIONS = (".if", ".elseif", ".else", ".endif")
_IGNORED_SCALES = ("scalm", "geoshrink")  # HSPICE applies these, and ngspice silently does not
_SYNONYMS = {"vtho": "vth0", "tref": "tnom"}


@dataclass
class ModelStatement:
    """One `.model`, or all the bins of one."""

    name: str
    type: str
    statements: list[Statement]

    @property
    def kind(self) -> str | None:
        return _KINDS.get(self.type)


@dataclass
class Definitions:
    """A subcircuit, or the library's top level."""

    name: str = ""
    pins: Sequence[str] = ()
    outer: "Definitions | None" = None
    statements: list[Statement] = field(default_factory=list)  # from `.subckt` to `.ends`
    params: dict[str, str] = field(default_factory=dict)
    models: dict[str, ModelStatement] = field(default_factory=dict)
    subcircuits: "dict[str, Definitions]" = field(default_factory=dict)
    elements: list[Statement] = field(default_factory=list)
    # Names with two different definitions, by the second. Simulators differ on which one counts.
    twice: dict[str, Statement] = field(default_factory=dict)

    def find(self, name: str) -> "ModelStatement | Definitions | None":
        found = self.subcircuits.get(name) or self.models.get(name)
        return found or (self.outer.find(name) if self.outer else None)

    def refuse_twice(self, name: str) -> None:
        if name in self.twice:
            raise self.twice[name].error(
                f"{name} is defined a second time, differently; include only one corner"
            )


class Library:
    def __init__(self, path: str | os.PathLike[str], section: str | None = None) -> None:
        self.path = Path(path)
        self.label = self.path.name + (f", section {section}" if section else "")
        self.where = f"{self.path}" + (f", section {section}" if section else "")
        self.top, self.globals = Definitions(), set[str]()
        self._options: dict[str, list[tuple[str, Statement]]] = {}
        block = self.top
        for s in _chosen_branches(read_statements(self.path, section)):
            block = self._add(block, s)
        if block is not self.top:
            raise block.statements[0].error(f"{block.name} has no .ends; is the file cut short?")
        for name in _IGNORED_SCALES:
            if self.option(name) not in (None, 1):
                raise self._options[name][0][1].error(
                    f"ngspice ignores .option {name}, so its currents would be wrong; "
                    "use a library that is written without it"
                )

    @cached_property
    def scope(self) -> Scope:
        return Scope(self.top.params)

    def option(self, name: str) -> float | None:
        given = {value_of(self.scope, name, *each): each[1] for each in self._options.get(name, ())}
        if len(given) > 1:
            first, second, *_ = given
            raise given[second].error(
                f".option {name} is {second:g} here and {first:g} earlier; keep one"
            )
        return next(iter(given), None)

    def _add(self, block: Definitions, s: Statement) -> Definitions:
        """File a statement under its block, and return the block of the next."""
        keyword = s.keyword
        if keyword == ".option":
            for name, text in assignments(s.text)[1].items():
                # A flag with no value may follow.
                own = text if text[:1] in "{'\"" else text.split()[0]
                self._options.setdefault(name, []).append((own, s))
            return block
        if keyword == ".subckt":
            words, params = assignments(s.text)
            if len(words) < 2:
                raise s.error("the subcircuit has no name; write .subckt NAME PINS")
            pins = " ".join(words[2:]).replace("(", " ").replace(")", " ").split()
            block = Definitions(words[1], pins, block, params=params)
        elif keyword == ".param":
            block.params |= assignments(s.text)[1]
        elif function := re.match(r"\.func (\w+) *(\([^)]*\))[ =]*(.*)", s.text):
            block.params[function[1] + function[2]] = function[3]
        elif keyword == ".model":
            _add_model(block, s)
        elif keyword == ".global":
            self.globals.update(s.text.split()[1:])
        elif not keyword.startswith("."):
            block.elements.append(s)
        elif keyword not in (*_CONDITIONS, ".ends"):
            return block  # an analysis, a temperature or an output, which is not the model's
        inner = block
        while inner.outer:
            inner.statements.append(s)
            inner = inner.outer
        if keyword != ".ends" or not block.outer:
            return block
        first = block.outer.subcircuits.setdefault(block.name, block)
        if [s.text for s in first.statements] != [s.text for s in block.statements]:
            block.outer.twice[block.name] = block.statements[0]
        return block.outer


def _add_model(block: Definitions, s: Statement) -> None:
    if not (match := _MODEL.match(s.text)):
        raise s.error("the model has no type; write .model NAME nmos ..., or pmos")
    name = _BIN.sub("", match[1])
    model = block.models.setdefault(name, ModelStatement(name, match[2], []))
    same = [other for other in model.statements if other.text.startswith(f".model {match[1]} ")]
    if not same:
        model.statements.append(s)
    elif same[0].text != s.text:
        block.twice[name] = s


def _chosen_branches(statements: Sequence[Statement]) -> Iterator[Statement]:
    """Settle each `.if` outside a subcircuit. One inside may depend on the instance."""
    params: dict[str, str] = {}
    branches: list[str] = []  # for each open `.if`: "taken", "waiting" or "done"
    depth = 0
    for s in statements:
        keyword = s.keyword
        if depth or keyword not in _CONDITIONS:
            depth += (keyword == ".subckt") - (depth and keyword == ".ends")
            if all(branch == "taken" for branch in branches):
                if keyword == ".param" and not depth:
                    params |= assignments(s.text)[1]
                yield s
            continue
        if keyword == ".if":
            branches.append("waiting" if all(b == "taken" for b in branches) else "done")
        if not branches:
            raise s.error(f"{keyword} has no .if before it; remove it")
        if keyword == ".endif":
            branches.pop()
        elif branches[-1] != "waiting":
            branches[-1] = "done"
        elif keyword == ".else" or value_of(Scope(params), keyword, s.text[len(keyword) :], s):
            branches[-1] = "taken"


def value_of(scope: Scope, name: str, text: str, s: Statement) -> float:
    try:
        return scope.value(text)
    except ExpressionError as error:
        raise s.error(
            f"cannot work out {name} = {text[:60]}: {error}; "
            "write a number there, or choose the section that sets it"
        ) from None


def read_bsim4(
    path: str | os.PathLike[str], name: str | None, section: str | None, kind: str
) -> tuple[str, dict[str, float]]:
    """A label and the parameters, less `level`, of one unbinned BSIM4 model of type "n" or "p"."""
    library = Library(path, section)
    block, model = _one_model(library, name, kind)
    block.refuse_twice(model.name)
    s = model.statements[0]
    if len(model.statements) > 1:
        raise s.error(
            f"{model.name} is binned, with {len(model.statements)} cards for different sizes; "
            "start from an unbinned card, or from none"
        )
    text = _MODEL.sub(r"\3", s.text)
    stray, given = assignments(text[1:].removesuffix(")") if text.startswith("(") else text)
    if stray:
        raise s.error(f"cannot read {stray[0]!r} in {model.name}; write each as name=value")
    # A value that depends on a subcircuit's size is not one card's.
    local = {
        key: text for key, text in block.params.items() if block.outer and key not in ("w", "l")
    }
    scope = Scope(local, library.scope)
    level = value_of(scope, "level", given.pop("level", "1"), s)
    if level not in BSIM4_LEVELS:
        raise s.error(
            f"{model.name} is level {level:g}, and BSIM4 is level 14 or 54; "
            "start from a BSIM4 card, or from none"
        )
    if "version" in given:  # 4.8.1 is not a number, and simulators also read it as 4.81
        given["version"] = re.sub(r"(\d\.\d)\.(\d)", r"\1\2", given["version"])
    params = {_SYNONYMS.get(key, key): value_of(scope, key, text, s) for key, text in given.items()}
    if (tnom := library.option("tnom")) is not None:
        params.setdefault("tnom", tnom)
    return f"{model.name} of {library.label}", params


def _one_model(library: Library, name: str | None, kind: str) -> tuple[Definitions, ModelStatement]:
    blocks = (library.top, *library.top.subcircuits.values())
    every = [(block, model) for block in blocks for model in block.models.values() if model.kind]
    suited = [(block, model) for block, model in every if model.kind == kind]
    wanted, names = f"{kind.upper()}MOS", [model.name for _, model in suited]
    if name is None:
        found = suited
    else:
        name = _BIN.sub("", name.lower())
        found = [(block, model) for block, model in every if model.name == name]
        found = found or [(block, model) for block, model in suited if block.name == name != ""]
    if len(found) == 1 and found[0][1].kind == kind:
        return found[0]
    if not suited:
        raise ExtractorError(f"{library.where} has no {wanted} model; check the file and section")
    if len(found) > 1:
        names = [block.name or model.name for block, model in found]
        problem = f"has {len(found)} {wanted} models"
    else:
        problem = f"has no {wanted} model called {name}"
    raise ExtractorError(
        advice("{} {}; choose a {option:name} from {}", library.where, problem, some(names))
    )
