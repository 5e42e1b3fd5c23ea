"""A fit is redone only when something has changed, and a fit that is missing has a stated cause."""

from pytest import approx

import extractor
from extractor import Facts, FitOptions, Selection
from extractor.store.database.connection import reading

SIZED = Facts(w="10u", l="1u")
CLM = Selection(model="clm")


def test_a_plain_fit_says_that_it_replaces_a_tuned_one(run, files):
    run("run --model clm --fix lambda=0.05", *files)
    assert "replaced 1 fit made with --fix" in run("fit").stderr
    assert "replaced" not in run("fit").stderr


def test_no_result_comes_with_its_own_cause(run, files):
    run("ingest", *files)
    assert "`extractor fit` makes it" in run("show").stderr
    run("fit --model subthreshold")
    assert "No stored device" in run("show --device M1").stderr
    assert "is skipped: the points jump from off to on" in run("op --vgs 1 --vds 1").stderr
    run("check --strict --device M1", status=1)


def test_history_grows_only_when_something_changes(store, files):
    extractor.ingest(store, files[0], SIZED)
    assert [extractor.fit(store, CLM).unchanged for _ in range(2)] == [0, 1]
    extractor.ingest(store, files[1])
    assert extractor.fits(store)[0].stale
    for options in (None, FitOptions(fix={"lambda": 0.0}), None, None):
        extractor.fit(store, CLM, options)
    history = extractor.fits(store, history=True)
    assert [f.params["lambda"].status for f in history] == ["fitted", "fitted", "fixed", "fitted"]
    assert extractor.fits(store) == history[-1:]
    with reading(store) as db:
        query = (
            "SELECT value FROM parameter JOIN fit ON fit.id = fit_id WHERE latest AND name = 'kp'"
        )
        assert db.exec_driver_sql(query).scalar_one() == approx(1e-4)
