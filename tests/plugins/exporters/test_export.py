"""A simulator that runs an exported card gives `predict`'s currents."""

import re
from pathlib import Path

import numpy as np
import pytest
from spice_models import check_circuits
from support import BUILT_IN, OUTPUT, level1, ngspice, require, steps, sweep, write_csv

import extractor
from extractor import Facts, FitOptions, Selection

LEVEL1 = ("square-law", "clm", "body-effect")
CARDS = [(m, "subckt") for m in BUILT_IN] + [(m, "level1") for m in LEVEL1]


def expected(store, selection, sign):
    """With body bias and with Vds reversed, but no junction forward biased."""
    volts = {"vgs": steps(-0.2, 1.8, 0.1), "vds": steps(-0.3, 1.8, 0.1), "vbs": [0.0, -0.9]}
    return extractor.predict(
        store, selection, **{name: sign * np.array(v) for name, v in volts.items()}
    )


def assert_same(simulated, predicted):
    large = np.abs(predicted) > 1e-9
    assert large.sum() > 100
    np.testing.assert_allclose(simulated[large], predicted[large], rtol=1e-5)
    # A swept Vds misses 0 by a rounding error, which an exponential can magnify.
    assert np.abs(simulated[~large & (predicted != 0)]).max(initial=0) < 1.1e-9


def run_card(text, instance, sign, celsius=27):
    # The junctions and gmin are the simulator's own, so they are turned down. So is reltol:
    # ngspice accepts a step along the last point's tangent if it is within that, 0.1% by default.
    netlist = (
        f"{text.replace('LEVEL=1', 'LEVEL=1 IS=0')}\n{instance}\nvg g 0 0\nvd d 0 0\n"
        f"vb b 0 0\n.options gmin=1e-16 reltol=1e-7 temp={celsius}"
    )
    dc = (
        f"dc vd {-0.3 * sign} {1.8001 * sign} {0.1 * sign} vg {-0.2 * sign} "
        f"{1.8001 * sign} {0.1 * sign}"
    )
    return -ngspice(netlist, [f"alter vb {vb * sign}\n{dc}" for vb in (0, -0.9)], "i(vd)")[:, 0]


@pytest.mark.parametrize(("model", "form"), CARDS)
@pytest.mark.parametrize(
    ("device", "celsius"), [("n_l180n", 27), ("p_l180n", 27), ("n_l5000n", 125)]
)
def test_ngspice(examples, model, form, device, celsius):
    selection, sign = (
        Selection(tech="node180", device=device, temp=f"{celsius}C", model=model),
        1 if device[0] == "n" else -1,
    )
    text = extractor.export(examples, form, selection, name="card")
    instance = re.search(r"Use it as: (.*)", text)[1].replace(" s ", " 0 ")
    assert_same(
        run_card(text, instance, sign, celsius),
        expected(examples, selection, sign).id_model.to_numpy(),
    )


def test_width_multiplier_and_options(examples):
    selection = Selection(tech="node180", device="n_l180n", model="clm")
    extractor.fit(examples, selection, FitOptions(choices={"saturation": "vds-vdsat"}))
    text = extractor.export(examples, "subckt", selection, name="card")
    assert_same(
        run_card(text, "x1 d g 0 b card w=5u l=180n mult=3 m=2", 1),
        3 * expected(examples, selection, 1).id_model.to_numpy(),
    )
    with pytest.raises(AssertionError, match="this_card_holds_only_at_its_own_l"):
        run_card(text, "x1 d g 0 b card l=500n", 1)


def compiled(verilog_a):
    try:
        import verilogae
    except ImportError:
        require(False, "verilogae")
    Path("card.va").write_text(verilog_a)
    with pytest.MonkeyPatch.context() as patch:
        # Two workers that compile one equation at once would corrupt the user's shared cache.
        patch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
        return verilogae.load("card.va")


@pytest.mark.parametrize("model", BUILT_IN)
@pytest.mark.parametrize("sign", [1, -1])
def test_verilog_a(examples, model, sign):
    selection = Selection(tech="node180", l="min", type="n" if sign > 0 else "p", model=model)
    module = compiled(extractor.export(examples, "verilog-a", selection, name="card"))
    points = expected(examples, selection, sign)
    function = module.functions["ids"]
    volts = {name: points[f"v{name[-2:]}"].to_numpy().copy() for name in function.voltages}
    defaults = {name: module.modelcard[name].default for name in function.parameters}
    assert_same(
        function.eval(temperature=300.15, voltages=volts, **defaults), points.id_model.to_numpy()
    )


@pytest.mark.parametrize(("tech", "vdd"), [("node350", 3.3), ("node90", 1.2)])
@pytest.mark.parametrize("length", ["min", "max"])
def test_circuits_converge(examples, tech, vdd, length):
    selections = {
        k: Selection(tech=tech, type=k, l=length, temp="27C", model="all-region") for k in "np"
    }
    check_circuits(
        "".join(extractor.export(examples, "subckt", s, name=k) for k, s in selections.items()), vdd
    )


def test_level1_chooses_the_fit_with_every_value_that_is_known(sqlite, run, files):
    for file, model in ((files[1], "clm"), (files[0], "body-effect")):
        run("run --device m1 --w 10u --l 1u", file)
        done = run("export --as level1")
        assert done.stdout.count(".model ") == 1 and model in done.stderr


def test_level1_refuses_what_it_cannot_express(examples, run):
    assert (
        "--as subckt"
        in run("export --as level1 --device n_l90n --model velocity-saturation", status=1).stderr
    )
    run("fit --device n_l90n --model clm --option saturation=vds-vdsat")
    assert (
        "saturation=vds-vdsat"
        in run("export --as level1 --device n_l90n --model clm", status=1).stderr
    )


def test_a_card_says_what_it_is(examples, run):
    card = run("export --as level1 --device n_l90n --model square-law --name m").stdout
    for fact in (
        "node90/nmos/n_l90n",
        "n_l90n_27C_idvg.csv",
        "RMS error",
        "Temperature 27 C",
        "vds 0 to 1.2 V",
        "DC only",
        "POOR",
    ):
        assert fact in card


def test_names_are_safe_and_distinct(sqlite):
    for i, name in enumerate(["a b", "A-b", "a.b", "1 $x {y} .end"]):
        extractor.ingest(
            sqlite,
            write_csv(Path(f"{i}\n.end.csv"), sweep(level1, OUTPUT, vt0=0.5 + i / 10)),
            Facts(device=name),
        )
    extractor.fit(sqlite, Selection(model="clm"))
    lines = extractor.export(sqlite, "level1").splitlines()
    names = [line.split()[1].lower() for line in lines if line.startswith(".model")]
    assert len(set(names)) == 4 and all(re.fullmatch(r"[a-z]\w*", name) for name in names)
    assert all(line.startswith(("*", ".model")) for line in lines if line)


@pytest.mark.parametrize("size", ["w=10", "w=0.12", "w=10 l=0.18", "l=0.18"])
def test_sizes_in_scaled_units_stop_the_simulator(examples, size):
    selection = Selection(tech="node180", device="n_l180n", model="clm")
    text = extractor.export(examples, "subckt", selection, name="card") + ".option scale=1u"
    with pytest.raises(AssertionError, match="in_metres"):
        run_card(text, f"x1 d g 0 b card {size}", 1)


@pytest.mark.parametrize(("size", "times"), [("", 1), ("w=10m l=180n", 1000)])
def test_sizes_in_metres_hold_under_any_scale(examples, size, times):
    selection = Selection(tech="node180", device="n_l180n", model="clm")
    text = extractor.export(examples, "subckt", selection, name="card") + ".option scale=1u"
    assert_same(
        run_card(text, f"x1 d g 0 b card {size}", 1) / times,
        expected(examples, selection, 1).id_model.to_numpy(),
    )


@pytest.mark.parametrize(
    ("form", "name", "used"),
    [
        ("level1", "nmos", "nmos"),
        ("level1", "GND", "GND_"),
        ("level1", "off", "off_"),
        ("level1", "temper", "temper_"),
        ("subckt", "nmos", "nmos"),
        ("subckt", "Temper", "Temper_"),
    ],
)
def test_names_that_ngspice_reserves(examples, form, name, used):
    selection = Selection(tech="node180", device="n_l180n", model="clm")
    text = extractor.export(examples, form, selection, name=name)
    instance = re.search(r"Use it as: (.*)", text)[1].replace(" s ", " 0 ")
    assert used in instance.split()
    assert_same(run_card(text, instance, 1), expected(examples, selection, 1).id_model.to_numpy())


@pytest.mark.parametrize(
    ("name", "used"),
    [
        ("nmos", "nmos_"),
        ("ln", "ln_"),
        ("electrical", "electrical_"),
        ("V", "V_"),
        ("NMOS", "NMOS"),
    ],
)
def test_names_that_verilog_a_reserves(examples, name, used):
    selection = Selection(tech="node180", device="n_l180n", model="clm")
    module = compiled(extractor.export(examples, "verilog-a", selection, name=name))
    assert (module.module_name, module.modelcard["w"].max) == (used, 0.02)
