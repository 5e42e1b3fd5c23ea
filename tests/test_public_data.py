"""Real files, which are other people's and so are not in the repository."""

import json

import numpy as np
import pytest
from pytest import approx
from spice_models import check_circuits
from support import public_data

import extractor
from extractor import Facts, Selection

CHANNELS = {"columns": ["vg=V2", "vd=V3", "vb=V1", "id=I3"]}
# What each file does not say. A drain voltage that no source states is made up.
OPTIONS = {
    "ee143_idvg_body.csv": CHANNELS,
    "ee143_idvd.csv": CHANNELS,
    "mos2_idvg.txt": {"step": "vds=1,2"},
    "2N7000_TR_V_DS4.0.dat": {"columns": ["vg=1", "id=2"], "vds": 4},
    "pmos_idvg.txt": {"columns": ["vg=vin"], "vs": 5, "vds": -5},
    "print_soi_idvg.out": {"columns": ["vg=v-sweep"], "vds": 0.05, "step": "vbs=-0.3:0.5:0.1"},
    "wrdata_pmos_idvd.out": {"columns": ["vd=v-sweep", "vg=v(1)"]},
    "pmos_idvg.raw": {"columns": ["vs=v(net1)", "id=-i(vdsm)"]},
    "nmos_idvg_vb.vcsv": {"vds": 0.05},
    "nmos40_idvg.csv": {"columns": ["vg=X"], "vds": 1.8},
    "smu_nmos_idvg.csv": {"vds": 5},
    "ekv_idvg.csv": {"vds": 1.2},
    "nfet_4K_VS_0.0_VD_1.8_VB_0.0.csv": {"vds": 1.8, "temp": "4K"},
}


def test_exports_give_their_points_and_then_fit_or_say_why(sqlite):
    folder = public_data("exports")
    for entry in json.loads((folder / "expected.json").read_text()):
        path, name = folder / entry["file"], entry["file"]
        options = OPTIONS.get(path.name, {})
        assert (extractor.ingest(None, path)[0].status == "refused") == bool(options), name
        extractor.ingest(sqlite, path, Facts(device=name, w=entry["w"], l=entry["l"], **options))
        points = extractor.points(sqlite, Selection(device=name))
        assert (len(points), points.id.abs().max()) == (
            entry["points"],
            approx(entry["max_abs_id"]),
        ), name
        for point in entry["check_points"]:
            same = [
                np.isclose(points[k], point[k], atol=1e-6)
                for k in ("vgs", "vds", "vbs")
                if point[k] is not None
            ]
            signed = -point["id"] if entry["type"] == "p" else point["id"]
            assert np.isclose(points.id[np.all(same, axis=0)], signed, rtol=1e-9, atol=0).any(), (
                name
            )
    assert not extractor.fit(sqlite).failures
    (clipped,) = extractor.fits(sqlite, Selection(device="*2n7000_idvg*", model="clm"))
    assert "compliance" in clipped.flags and 2.0 < clipped.params["vt0"].value < 2.4
    for cold in extractor.fits(sqlite, Selection(temp="4K")):
        assert {name for name, e in cold.params.items() if e.status == "fitted"} <= {"vt0", "kp"}


def test_foundry_folders_go_in_by_pattern_as_by_manifest():
    folder = public_data("measured")

    def facts(results):
        return {
            r.path: (m.device.flavor, m.device.type, m.device.w, m.device.l, m.device.m, m.temp)
            for r in results
            for m in r.measurements
            if "id" in m.ranges
        }

    sky = extractor.ingest(
        None, folder / "sky130", pattern="sky130_fd_pr__{flavor}_w{w}_l{l}_m{m}({site}_ID*"
    )
    ihp = extractor.ingest(None, folder / "sg13g2", pattern="SG13_{flavor}~{device}~*")
    assert facts(sky + ihp) == facts(extractor.ingest(None, manifest=folder / "devices.csv"))


# IHP's SG13G2 Process Specification 1.2, in SI:
# Vt (V), Ion (A/m), DIBL (V/V), swing (V/dec), Ioff (A/m)
@pytest.mark.parametrize(
    ("flavor", "size", "limits"),
    [
        (
            "nmos",
            "W10u0_L0u13",
            [(0.43, 0.55), (380, 600), (0.02, 0.08), (0.076, 0.088), (0, 10**-3)],
        ),
        (
            "pmos",
            "W10u0_L0u13",
            [(0.41, 0.53), (170, 270), (0.025, 0.075), (0.075, 0.087), (0, 10**-3.3)],
        ),
        ("nmos", "W10u0_L10u0", [(0.16, 0.24)]),
        ("nmos", "W0u15_L0u13", [(0.40, 0.68)]),
        ("pmos", "W10u0_L10u0", [(0.31, 0.41)]),
        ("pmos", "W0u15_L0u13", [(0.38, 0.58)]),
        ("nmosHV", "W10u0_L10u0", [(0.65, 0.73)]),
    ],
)
def test_merit_is_inside_the_foundrys_limits(sqlite, flavor, size, limits):
    extractor.ingest(
        sqlite,
        (public_data("measured") / "sg13g2" / flavor).glob(f"*~{size}_*300K*"),
        pattern="*~{device}~*",
    )
    found = extractor.merit(sqlite, vdd=1.2)
    assert found
    for merit in found:
        for name, (low, high) in zip(("vt_gm", "ion", "dibl", "ss", "ioff"), limits, strict=False):
            assert low <= abs(merit.figures[name].value) <= high, name


def test_circuits_from_measured_devices(sqlite):
    extractor.ingest(
        sqlite,
        public_data("measured").glob("sg13g2/?mos/*~W10u0_L0u13_*300K*"),
        pattern="*~{device}~*",
    )
    extractor.fit(sqlite, Selection(model="all-region"))
    check_circuits(
        "".join(extractor.export(sqlite, "subckt", Selection(type=k), name=k) for k in "np"), 1.2
    )


def test_seven_simulated_nodes(sqlite):
    extractor.ingest(sqlite, manifest=public_data("simulated") / "devices.csv")
    assert not extractor.fit(sqlite).failures
    rows = extractor.compare(sqlite, Selection(l="min", type="n"), by="tech", params="vt0")
    assert sorted(round(row.l * 1e9) for row in rows if row.value) == [22, 32, 45, 65, 90, 130, 180]
