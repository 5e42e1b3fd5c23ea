"""A plugin's equation is edited, and its version is not raised."""

from dataclasses import replace

import numpy as np
import pytest
from support import BUILT_IN, MODELS

import extractor
from extractor import ExtractorError, Facts, Selection
from extractor.fitting.fingerprint import fingerprint, same_equation
from extractor.store.database.connection import writing

CLM = Selection(model="clm")


def edit(monkeypatch, factor, name="clm"):
    kind = type(MODELS[name])
    before = kind.current
    monkeypatch.setattr(kind, "current", lambda self, b, p: before(self, b, p) * factor(b, p))


@pytest.fixture
def fitted(store, files):
    extractor.ingest(store, files, Facts(w="10u", l="1u"))
    extractor.fit(store, CLM)
    extractor.create_release(store, "lib", "1")
    return store


def test_old_values_give_no_new_currents(fitted, location, run, monkeypatch):
    edit(monkeypatch, lambda b, p: 2)
    for command in ("op --vgs 2 --vds 2", "predict", "plot -o a.png", "export --as subckt"):
        refused = run(f"--db {location} {command} --model clm", status=1)
        assert "equation of clm has changed" in refused.stderr
    said = run(f"--db {location} fit --model clm").stderr
    assert "equation of clm has changed" in said and "unchanged" not in said
    assert extractor.fit(fitted, CLM).unchanged == 1
    assert len(extractor.fits(fitted, history=True)) == 2 and len(extractor.predict(fitted, CLM))
    with pytest.raises(ExtractorError, match="install the plugin as it was"):
        extractor.export(fitted, "subckt", release="lib@1")
    monkeypatch.undo()
    assert ".subckt" in extractor.export(fitted, "subckt", release="lib@1")


def test_force_redoes_a_fit_that_has_no_fingerprint(fitted, location, run):
    with writing(fitted) as db:
        db.exec_driver_sql("UPDATE fit SET fingerprint = NULL")
    assert len(extractor.predict(fitted, CLM)) and extractor.fit(fitted, CLM).unchanged == 1
    assert "unchanged" not in run(f"--db {location} fit --model clm --force").stderr
    assert extractor.fit(fitted, CLM, force=True).unchanged == 0
    history = extractor.fits(fitted, history=True)
    assert [bool(fit.fingerprint) for fit in history] == [False, True, True]
    assert extractor.fits(fitted) == history[-1:]


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize(
    ("factor", "same"),
    [
        (lambda b, p: 1 + 1e-13, True),
        (lambda b, p: 1.0001, False),
        (lambda b, p: np.where(b.vbs < -1, 1.01, 1), False),
        (lambda b, p: 1.01 if b.length < 5e-8 else 1, False),
        (lambda b, p: 1.01 if b.ut < 0.01 else 1, False),
        (lambda b, p: p["brand_new"], False),
    ],
)
def test_a_fingerprint_sees_edits_and_not_rounding(monkeypatch, name, factor, same):
    stored = fingerprint(MODELS[name])
    edit(monkeypatch, factor, name)
    assert same_equation(MODELS[name], stored) == same


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_fingerprint_feels_every_parameter_and_no_start(monkeypatch, name):
    model = MODELS[name]
    stored, before = fingerprint(model), type(model).current
    starts = tuple(replace(p, start=p.start * 1.1) for p in model.parameters)
    monkeypatch.setattr(model, "parameters", starts)
    assert same_equation(model, stored)
    for key in (p.name for p in model.parameters):
        monkeypatch.setattr(
            type(model), "current", lambda m, b, p, k=key: before(m, b, p | {k: p[k] * 1.01})
        )
        assert not same_equation(model, stored), key
