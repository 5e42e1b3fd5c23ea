"""The VDMOS model and its card, against ngspice's own device."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from served import in_process
from support import grid, ngspice, steps

import extractor
from extractor import Facts, Selection

TRUE = {"kp": 4.0, "lambda": 0.004, "rs": 0.05, "rd": 0.3, "mtriode": 0.7, "ksubthres": 0.15}
VDMOS = Selection(model="vdmos")


def traced(card, vgs, vds):
    points = "\n".join(
        f"vg{n} g{n} 0 {g}\nvd{n} d{n} 0 {d}\nm{n} d{n} g{n} 0 part"
        for n, (g, d) in enumerate(zip(vgs, vds, strict=True))
    )
    vectors = " ".join(f"i(vd{n})" for n in range(len(vgs)))
    return -ngspice(f"{card}\n{points}\n.options reltol=1e-7", ["op"], vectors)[0]


def store_part(store, sign=1, vto=3.0, drains=(0.2, 0.5, 1, 2, 3, 5, 8, 14, 20), **facts):
    values = " ".join(f"{name}={value}" for name, value in TRUE.items())
    card = f".model part VDMOS({'pchan' if sign < 0 else ''} vto={sign * vto} {values})"
    vgs, vds, _ = (
        sign * v for v in grid(vto + np.array([0.2, 0.5, 0.9, 1.4, 2, 3]), drains, inner="vds")
    )
    frame = pd.DataFrame({"Vgs": vgs, "Vds": vds, "Id (A)": traced(card, vgs, vds)})
    (result,) = extractor.ingest(store, frame, Facts(device="q", **facts))
    assert result.status == "stored", result.message
    extractor.fit(store)


@pytest.mark.parametrize(("sign", "vto"), [(1, 3.0), (-1, 3.0), (1, -2.0), (-1, -1.5)])
def test_a_parts_values_come_back_and_its_card_is_predict(sqlite, sign, vto):
    store_part(sqlite, sign, vto)
    (fit,) = extractor.fits(sqlite, VDMOS)
    found = {name: e.value for name, e in fit.params.items()}
    assert found == approx(TRUE | {"vt0": sign * vto}, rel=0.01)
    vgs, vds, _ = (sign * v for v in grid(vto + np.array([-0.3, 0.7, 5, 20]), [0.01, 0.7, 4, 60]))
    ours = [
        extractor.predict(sqlite, VDMOS, vgs=g, vds=d).id_model[0]
        for g, d in zip(vgs, vds, strict=True)
    ]
    card = extractor.export(sqlite, "vdmos", name="part")
    assert traced(card, vgs, vds) == approx(ours, rel=1e-4)
    assert "DC only" in card and "ngspice alone" in card


@pytest.mark.parametrize("seed", range(4))
def test_points_digitised_from_a_datasheet_keep_the_source_resistance(seed):
    card = ".model part VDMOS(vto=3.7 kp=25 lambda=0.002 rs=0.04 rd=0.008 ksubthres=0.2)"
    vgs, vds, _ = grid(
        [4.5, 5, 5.5, 6, 7, 8, 10], [0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 20, 50], inner="vds"
    )
    slips = np.random.default_rng(seed).normal(1, [[0.01], [0.02]], (2, len(vgs)))
    table = {"Vgs": vgs, "Vds": vds * slips[0], "Id (A)": traced(card, vgs, vds) * slips[1]}
    fit = extractor.extract(table).fits["vdmos"]
    assert fit.error_used < 0.03 and fit.params["rs"].value == approx(0.04, rel=0.15)


def test_a_soft_knee_does_not_cost_the_on_resistance(sqlite):
    """A high-voltage part, traced in steps so long that each curve has one triode point."""
    vgs, vds, _ = grid(steps(3, 4, 0.2), steps(0.1, 500.1, 10), inner="vds")
    drive = 0.3 * np.logaddexp(0, (vgs - 3.5) / 0.3)
    amps = 0.1 * drive**2 * np.tanh(vds / (3 * drive)) * (1 - 0.8 * np.exp(-vds / (60 * drive)))
    extractor.ingest(sqlite, {"Vgs": vgs, "Vds": vds, "Id (A)": amps}, Facts(device="q"))
    extractor.fit(sqlite)
    card, triode = extractor.export(sqlite, "vdmos", name="part"), vds < 1
    assert traced(card, vgs[triode], vds[triode]) == approx(amps[triode], rel=0.1)


def test_one_saturated_drain_voltage_gives_no_lambda():
    table = {
        "Vgs": [4.5, 6, 8, 10, 10, 6],
        "Vds": [25] * 4 + [1, 1],
        "Id (A)": [5, 31, 77, 115, 17, 12],
    }
    assert extractor.extract(table).fits["vdmos"].params["lambda"].value is None


def test_saturation_alone_names_the_on_resistance(sqlite):
    store_part(sqlite, drains=steps(8, 26, 3))
    (fit,) = extractor.fits(sqlite, VDMOS)
    assert fit.params["rd"].value is None and "on-resistance" in fit.params["rd"].note
    assert extractor.op(sqlite, VDMOS, vgs=5, vds=10)[0].ron is None
    card = extractor.export(sqlite, "vdmos", name="part")
    assert "on-resistance was not measured" in card
    assert np.isfinite(traced(card, [0, 10, 30], [100, 0.1, 100])).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_card_has_the_datasheets_capacitances(sqlite, sign):
    store_part(sqlite, sign)
    card = extractor.export(sqlite, "vdmos", name="part", ciss="1.2n", coss="200pF", crss=5e-11)

    def farads(driven, sensed):
        sources = f"vg g 0 0 ac {int(driven == 'g')}\nvd d 0 {25 * sign} ac {int(driven == 'd')}"
        amps = ngspice(
            f"{card}\nm1 d g 0 part\n{sources}", ["ac lin 1 1e5 1e5"], f"imag(i(v{sensed}))"
        )
        return abs(amps[0, -1]) / (2 * np.pi * 1e5)

    found = farads("g", "g"), farads("d", "d"), farads("d", "g")
    assert found == approx((1.2e-9, 2e-10, 5e-11), rel=0.01, abs=0) and "DC only" not in card


def test_wrong_capacitances_and_formats_are_refused(sqlite, run):
    store_part(sqlite)
    for options, said in (
        ("--ciss 1n", "all of"),
        ("--ciss 1200 --coss 200 --crss 50", "unit"),
        ("--ciss 1n --coss 20p --crss 50p", "less"),
    ):
        assert said in run(f"export --as vdmos {options}", status=2).stderr
    assert "--as vdmos" in run("export --as subckt --model vdmos", status=1).stderr
    assert "vdmos" not in run("export --as subckt").stdout


def test_a_device_with_a_size_gets_it_only_when_asked(sqlite, run):
    store_part(sqlite, w="1mm", l="2u", m=3)
    assert "fit --model vdmos" in run("export --as vdmos", status=1).stderr
    extractor.fit(sqlite, VDMOS)
    card = extractor.export(sqlite, "vdmos")
    assert [float(re.search(f"{n}=(\\S+)", card)[1]) for n in ("Kp", "Rd")] == approx(
        [4, 0.3], rel=0.01
    )


def test_the_devices_page_offers_the_card(sqlite):
    store_part(sqlite)
    with in_process() as client:
        assert "VDMOS(Vto=" in client.get("/device?path=default/nmos/q").text
        assert "Cgs=9e-10" in client.get("/api/export?form=vdmos&ciss=1n&coss=0.3n&crss=0.1n").text
