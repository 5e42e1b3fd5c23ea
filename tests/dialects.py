"""Small simulated files in the shape of each dialect. All hold the same Level 1 output family."""

from itertools import product

import numpy as np
from saved_tables import CURVES, PAIRS, POINTS, text, workbook
from simulators import ltspice_raw, plt, qucs


def mdm(outputs="id I D GROUND SMU1 B", user=None):
    """`user` has the values of each variable that is swept under USER_INPUTS."""
    user = user or {}
    blocks = "".join(
        "BEGIN_DB\n"
        + "".join(f" USER_VAR {name} {v}\n" for name, v in zip(user, values, strict=True))
        + f" ICCAP_VAR vg {c[0, 0]}\n\n"
        + text(" #vd id", c[:, [1, 3]], " ")
        + "END_DB\n\n"
        for values in product(*user.values())
        for c in CURVES
    )
    swept = (" USER_INPUTS\n" if user else "") + "".join(
        f"  {name} LIST {k} {len(values)} {' '.join(map(str, values))}\n"
        for k, (name, values) in enumerate(user.items(), 1)
    )
    return (
        f"! simulated\nBEGIN_HEADER\n{swept} ICCAP_INPUTS\n"
        "  vd V D GROUND SMU1 0.1 LIN 1 0 2 9 0.25\n"
        "  vg V G GROUND SMU2 0.001 LIN 2 1 3 3 1\n  vs V S GROUND SMU3 0.1 CON 0\n"
        f"  vb V B GROUND SMU4 0.1 CON 0\n ICCAP_OUTPUTS\n  {outputs}\n ICCAP_VALUES\n"
        '  TYPE "1"\n  TEMP " 85.0 "\n  MAIN.W "10.0u"\n  MAIN.L "500n"\nEND_HEADER\n\n' + blocks
    )


def easyexpert(target="", body=0):
    settings = {
        "Channel.VName": "V1, V2, V3",
        "Channel.IName": "I1, I2, I3",
        "Channel.Mode": "V, V, V",
        "Channel.Func": "VAR1, VAR2, CONST",
        "Measurement.Primary.Compliance": "0.05",
        "Measurement.Secondary.Start": "1",
        "Measurement.Secondary.Step": "1",
        "Measurement.Bias.Source": f"0, 0, {body}",
    }
    return (
        "\ufeff\nSetupTitle, simulated\n"
        + "".join(f"TestParameter, {key}, {value}\n" for key, value in settings.items())
        + (
            f"MetaData, TestRecord.TestTarget, {target}\nDimension1, 9, 9\n"
            "Dimension2, 3, 3\nDataName, V1, I1\n"
        )
        + "".join(f"DataValue, {d}, {i}\n" for _, d, _, i in POINTS)
    )


def keithley_sheet():
    order = (2, 0, 1)
    names = [f"{name}({k + 1})" for k in order for name in ("DrainI", "DrainV", "IDLIN")]
    return [
        names,
        *np.hstack([np.column_stack((CURVES[k][:, [3, 1]], np.ones(9))) for k in order]).tolist(),
    ]


KEITHLEY_SETTINGS = [
    ["Device Terminal", "Source", "Drain", "Gate"],
    ["Name", "N/A", "DrainV", "GateV"],
    ["Forcing Function", "Common", "Voltage Sweep", "Voltage Step"],
    ["Start/Level", "0", "0", "1"],
    ["Step", "N/A", "0.25", "1"],
    ["Compliance", "N/A", "0.1", "0.1"],
]
_BY_CHANNEL = {"columns": ["vd=V1", "vg=V2", "vb=V3", "id=I1"]}

# reader, content, and the options that it needs
FILES = {
    "mdm": ("mdm", mdm(), {}),
    "easyexpert": ("easyexpert", easyexpert(), _BY_CHANNEL),
    "easyexpert table": (
        "easyexpert",
        "Setup title,simulated\nDevice ID,\nName,VgStart,VgStop\nValue,1,3\n"
        "Name,Polarity,Lg,Temp\nValue,1,1E-06,25\n" + text("Vgate,Vdrain,Vsource,Idrain"),
        {},
    ),
    "keithley": (
        "keithley-4200",
        workbook(Data=keithley_sheet(), Calc=[], Settings=KEITHLEY_SETTINGS),
        {},
    ),
    "ltspice": (
        "ltspice",
        "v1\tId(M1)\n"
        + "".join(
            text(
                f"Step Information: V2={c[0, 0] * 1e3:g}m  (Run: {k}/3)",
                c[:, [1, 3]],
                "\t",
                "{:.9e}",
            ).replace("e-0", "e-00")
            for k, c in enumerate(CURVES, 1)
        ),
        {"columns": ["vd=v1", "vg=V2"]},
    ),
    "ltspice raw": ("ltspice-raw", ltspice_raw(flags="double"), {}),
    "sentaurus plt": ("sentaurus-plt", plt(), {}),
    "qucs": ("qucs", qucs(), {}),
    "cadence": (
        "cadence-vcsv",
        text(
            ";Version, 1, 0\n"
            + ",".join(f";/M0/D (vgs={g})" for g in (1, 2, 3))
            + "\n"
            + "\n".join(",".join([line] * 3) for line in (";X, Y", ";Re, Re", ";vds, I", ";V, A")),
            PAIRS,
        ),
        {},
    ),
    "sentaurus": (
        "sentaurus",
        text(
            ",".join(f"drain TotalCurrent(run{k}) {axis}" for k in (1, 2, 3) for axis in "XY"),
            PAIRS,
        ),
        {"columns": ["vd=X"], "step": "vgs=1,2,3"},
    ),
}

RAW = (
    b"Title: t\nPlotname: DC transfer characteristic\nFlags: real\nNo. Variables: 4\nNo. "
    b"Points: 27\nVariables:\n"
    b"\t0\tv(g)\tvoltage\n\t1\tv(d)\tvoltage\n\t2\tv(b)\tvoltage\n\t3\tid\tcurrent\nBinary:\n"
    + POINTS.tobytes()
)
