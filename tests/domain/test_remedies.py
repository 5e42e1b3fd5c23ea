"""A message carries its remedies as data, and only one module below `cli` can spell a flag."""

import ast
import pickle
import re

import pytest
from served import in_process
from support import ROOT

import extractor
from extractor.cli import cli
from extractor.domain.errors import InputError, message_of
from extractor.domain.python_terms import in_python
from extractor.domain.remedies import Command, Message, Option, advice, from_stored
from extractor.service.wording import choices, for_people, for_programs, wanted_voltages

BELOW_CLI = [
    path
    for folder in ("src", "plugins")
    for path in (ROOT / folder).rglob("*")
    if path.suffix in (".py", ".html") and "cli" not in path.parts and path.name != "remedies.py"
]
USERS_TEXT = "\" --tag k='v `extractor fit` {option:w}"


def templates(paths=BELOW_CLI):
    for path in (path for path in paths if path.suffix == ".py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "advice":
                assert not isinstance(node.args[0], ast.JoinedStr), f"{path}: use the values"
                if isinstance(node.args[0], ast.Constant):
                    yield advice(node.args[0].value.replace("%Y-%m-%d", ""), *[0] * 9)


def remedies(message):
    return [part for part in message.parts if not isinstance(part, str)]


def test_no_flag_is_spelt_below_the_command_line():
    found = {
        path: re.findall(r"(?<![\w-])--[a-z{]\S*", path.read_text("utf-8")) for path in BELOW_CLI
    }
    assert len(found) > 200 and not {path: flags for path, flags in found.items() if flags}


def test_every_remedy_exists_on_the_command_line_and_in_python():
    commands = dict(cli.commands)
    for group in ("card", "library"):
        commands |= {f"{group} {name}": c for name, c in cli.commands[group].commands.items()}
    flags = {flag for c in (cli, *commands.values()) for p in c.params for flag in p.opts}
    named = [remedy for message in templates() for remedy in remedies(message)]
    assert len(named) > 100
    for remedy in named:
        if isinstance(remedy, Command):
            assert remedy.name.removesuffix(" 0") in commands
            assert (
                re.match(r"`extractor\.(\w+)", in_python(Message(remedy)))[1] in extractor.__all__
            )
        elif not remedy.name.startswith(("0", "path")):  # filled in later, or the service's own
            assert f"--{remedy.name}" in flags


def test_the_remedies_in_a_fits_notes_are_found_again_in_their_stored_text():
    folders = {"quantities", "fitting", "models", "bsim4"}
    for message in templates([path for path in BELOW_CLI if path.parent.name in folders]):
        assert remedies(from_stored(message.format())) == remedies(message)


@pytest.mark.parametrize(
    ("template", "typed", "python"),
    [
        ("{choice:column=id=-1m*I (a)}", "--column 'id=-1m*I (a)'", "columns=['id=-1m*I (a)']"),
        ("{option:step=vbs=V1,V2}", "--step vbs=V1,V2", "step='vbs=V1,V2'"),
        ("{choice:decimal=,}", "--decimal ,", "decimal=','"),
        ("{choice:include-faulty}", "--include-faulty", "include_faulty=True"),
        ("{option:fix=vt0}", "--fix vt0", "FitOptions(fix={'vt0': ...})"),
        ("{command:annotate,vdd}", "`extractor annotate --vdd`", "`extractor.annotate(vdd=)`"),
    ],
)
def test_a_remedy_as_typed_and_in_python(template, typed, python):
    error = pickle.loads(pickle.dumps(InputError(advice(template), 3)))
    assert (message_of(error), str(error)) == (f"line 3: {typed}", f"line 3: {python}")


def test_the_service_words_remedies_and_offers_those_that_are_complete():
    said = advice(
        "use {option:column=vd=NAME}, or {option:vds=VOLTS}, or {choice:column=vg={}} "
        "{choice:column=vd={}}, or {choice:magnitudes}",
        "NAME",
        "V 1",
    )
    assert for_programs(said) == (
        "use column=vd=NAME, or vds=VOLTS, or column=vg=NAME column=vd=V 1, or magnitudes=true"
    )
    assert for_people(said) == (
        "use the menu under its heading, or “Vds”, or “Column: vg=NAME” “Column: vd=V 1”, or "
        "“Magnitudes”"
    )
    assert choices(said) == [
        [("column", "vg=NAME"), ("column", "vd=V 1")],
        [("magnitudes", "true")],
    ]
    assert wanted_voltages(said) == ["vds"]


@pytest.mark.parametrize("word", [str, in_python, for_programs, for_people])
def test_a_users_text_is_never_reworded(word):
    said = "a " + Message("; ").join([advice("{} needs {option:w}", USERS_TEXT), USERS_TEXT])
    assert word(said).count(USERS_TEXT) == 2 and remedies(said) == [Option("w")]


def test_a_grouping_that_looks_like_a_flag_is_refused_as_it_was_typed(lib):
    with in_process() as client:
        for address in ("/compare", "/api/compare"):
            reply = client.get(address, params={"by": USERS_TEXT})
            assert reply.status_code in (404, 422) and "--tag k=" in reply.text
