"""One Level 1 output family as tables saved in many ways, and the means to read them back."""

import io

import numpy as np
import openpyxl
from support import grid, level1, steps

import extractor
from extractor import Facts
from extractor.reading.facts.facts import checked
from extractor.reading.files import read_file
from extractor.registry import load_plugins

READERS = list(load_plugins().readers.values())
BIASES = grid([1, 2, 3], steps(0, 2, 0.25), inner="vds")
POINTS = np.column_stack((*BIASES, level1(*BIASES).round(10)))
CURVES = POINTS.reshape(3, -1, 4)


def text(header, rows=POINTS, separator=",", form="{:.10g}"):
    return (
        "\n".join([header, *(separator.join(form.format(v) for v in row) for row in rows)]) + "\n"
    )


def read(content, **facts):
    data = content.encode() if isinstance(content, str) else content
    return read_file(data, "d", checked(Facts(**facts)), READERS)


def points(content, **facts):
    (reading,) = read(content, **facts)
    s = reading.sweep
    return np.column_stack((s.vgs, s.vds, s.vbs, s.id))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


CLEAN = text("vgs,vds,vbs,id")
MICRO = text("Vgs,Vds,Vbs,Id (µA)", POINTS * [1, 1, 1, 1e6])
WIDE = np.column_stack((CURVES[0, :, 1], *CURVES[:, :, 3]))
PAIRS = np.hstack(CURVES[:, :, [1, 3]])
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": MICRO.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": MICRO.encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tab": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": text("vgs|vds|vbs|id", separator="|", form='"{:.10g}"')
    .replace(".", ",")
    .replace("|", ","),
    "title": "Wafer 7, die 3\nmeasured 2024-05-01 12:00\nCount,1\n\n" + CLEAN,
    "comments": "# run 1\n# "
    + CLEAN.replace("\n2,0,", "\n# 9,9,9,9\n# the gate moves on, Vg up\n2,0,"),
    "units row": text("Vgs,Vds,Vbs,Id\nV,mV,V,mA", POINTS * [1, 1e3, 1, 1e3]),
    "empty rows and columns": "".join(f",{line},,\n,,,,,,\n" for line in CLEAN.splitlines()),
    "footer": CLEAN + "\nMean,1,0,0.001\nMax,2,0,0.002\nPoints,27,27,\n",
    "footer beside the table": "".join(f",{line}\n" for line in CLEAN.splitlines())
    + "Average,2,1,0,0.001\n",
    "a remark beside a row": CLEAN.replace("\n2,0,", ",,Vt = 0.7\n2,0,"),
    "suffixes": "vgs,vds,vbs,id\n"
    + "".join(f"{g}V,{d * 1e3:g}m,0,{i * 1e6:.10g} µA\n" for g, d, _, i in POINTS),
    "names": text("V_gs,Uds,V(b),Drain Current (A)"),
    "instrument names": text("GateV,DrainV,BulkV,DrainI"),
    "names with spaces": text(
        "Gate Voltage (V)  Vd (V)  Vb (V)  Id [mA]", POINTS * [1, 1, 1, 1e3], " "
    ),
    "units after a slash": text("VGS/V,VDS/V,VBS/V,ID/mA", POINTS * [1, 1, 1, 1e3]),
    "node voltages": text(
        "vg,vd,vb,id,vs", np.column_stack((POINTS + [5, 5, 5, 0], np.full(27, 5)))
    ),
    "source against gate": text("vsg,vds,vsb,id", POINTS * [-1, 1, -1, 1]),
    "index and text columns": "n,when,vgs,vds,vbs,id\n"
    + "".join(f"1,12:00,{line}\n" for line in CLEAN.split()[1:]),
    "wide": text("Vds (V),Id (Vg=1V),Id (Vg=2V),Id (Vg=3V)", WIDE),
    "wide with bare biases": text("vds,vgs = 1,vgs = 2,vgs = 3", WIDE),
    "wide with run-on names": text("Vd,Id_Vg1V,Id_Vg2V,Id_Vg3V", WIDE),
    "pairs": text("Vd,Id@Vgs=1,Vd,Id@Vgs=2,Vd,Id@Vgs=3", PAIRS),
    "pairs under a row of biases": text("Vg=1,,Vg=2,,Vg=3,\nVd,Id,Vd,Id,Vd,Id", PAIRS),
    "unnumbered groups": text(
        ",".join(["GateV,DrainV,DrainI"] * 3), np.hstack(CURVES[:, :, [0, 1, 3]])
    ),
    "stacked": "".join(text(f"Vg = {c[0, 0]:g} V\nvds,id", c[:, [1, 3]]) for c in CURVES),
    "gate only where it changes": "vgs,vds,id\n"
    + "".join(f"{g if d == 0 else ''},{d},{i}\n" for g, d, _, i in POINTS),
    "unit in the title": text("# current in mA\nvgs,vds,vbs,id", POINTS * [1, 1, 1, 1e3]),
    "rows numbered as ID": text("ID,Vg,Vd,Vpw,Current", np.column_stack((np.arange(27), POINTS))),
    "full-width brackets": MICRO.replace("(", "（").replace(")", "）"),
    "xlsx": workbook(
        Notes=[["probe", "card"]],
        Data=[["title"], [], ["vgs", "vds", "vbs", "id"], *POINTS.tolist()],
    ),
}

SCRAPS = [
    b"\n",
    b",",
    b";",
    b"\t",
    b'"',
    b"=",
    b"(",
    b")",
    b"#",
    b" ",
    b"-",
    b"e",
    b"9" * 30,
    b"nan",
    b"\x00",
    b"\xff",
    b"vg",
    b"id",
    b"temp",
    b"L=1u",
    b"device",
    b"1e999",
    b"\n\n",
    b"END_DB\n",
    b"m,",
]


def assert_points_or_a_clear_error(data, options):
    try:
        found = read(data, **options)
    except extractor.ExtractorError as error:
        assert "plugin" not in str(error)  # which would be a crash that was caught
        return
    for s in (reading.sweep for reading in found):
        assert len(s) and np.isfinite([s.vgs, s.vds, s.vbs, s.id]).all()
