"""Files as LTspice, Sentaurus and Qucs write them. By default all hold one Level 1 family."""

import numpy as np
from saved_tables import CURVES, POINTS

VG, VD, _, ID = POINTS.T
NODES = {"v1": VD, "V(g)": VG, "V(d)": VD, "Id(M1)": ID, "Is(M1)": -ID, "I(V1)": -ID}


def ltspice_raw(
    variables=NODES, flags="", encoding="utf-16-le", plot="DC transfer characteristic", kind=None
):
    """`kind` is the type of the values after the first variable's, or `ascii`."""
    table = np.column_stack(list(variables.values()))
    kinds = [
        "device_current" if name[0] == "I" else "voltage" if name[0] in "vV" else "param"
        for name in variables
    ]
    header = (
        f"Title: * C:\\sim\\fet.asc\nDate: Fri May  3 10:00:00 2024\nPlotname: {plot}\n"
        f"Flags: real forward {flags}\nNo. Variables: {len(variables)}\n"
        f"No. Points: {len(table):12}\nOffset:   0.0000000000000000e+000\n"
        "Command: Linear Technology Corporation LTspice\nBackannotation: u1 1 2 3\nVariables:\n"
    ) + "".join(f"\t{i}\t{name}\t{kinds[i]}\n" for i, name in enumerate(variables))
    if kind == "ascii":
        rows = (f"{n}\t" + "".join(f"\t{v:.15e}\n" for v in row) for n, row in enumerate(table))
        return f"{header}Values:\n{''.join(rows)}".replace("\n", "\r\n").encode(encoding)
    first, rest = table[:, 0], table[:, 1:].astype(kind or ("<f8" if "double" in flags else "<f4"))
    if "fastaccess" in flags.lower():
        body = first.tobytes() + rest.T.tobytes()
    else:
        body = b"".join(a.tobytes() + b.tobytes() for a, b in zip(first, rest, strict=True))
    return f"{header}Binary:\n".encode(encoding) + body


def plt(points=POINTS, contacts=("gate", "drain", "substrate", "source"), drop=0.0):
    """`drop` is the resistance of the drain's contact."""
    vg, vd, vb, current = np.transpose(points)
    zero = 0 * vg
    sets = {"time": np.linspace(0, 1, len(vg))}
    terminals = ((vg, zero), (vd, current), (vb, zero), (zero, -current))
    for contact, (v, i) in zip(contacts, terminals, strict=False):
        quantities = {
            "OuterVoltage": v,
            "InnerVoltage": v - drop * i.clip(0),
            "DisplacementCurrent": zero,
            "eCurrent": 0.9 * i,
            "hCurrent": 0.1 * i,
            "TotalCurrent": i,
            "Charge": 1e-16 * v,
        }
        sets |= {f"{contact} {name}": values for name, values in quantities.items()}
    names = "\n    ".join(f'"{name}"' for name in sets)
    functions = " ".join(name.split()[-1] for name in sets)
    data = "".join(
        f"{value:22.14E}" + ("\n" if k % 5 == 0 or k == len(row) - 1 else "")
        for row in np.column_stack(list(sets.values()))
        for k, value in enumerate(row)
    )
    return (
        f"DF-ISE text\n\nInfo {{\n  version = 1.0\n  type = xyplot\n  datasets = [\n    {names} ]\n"
        f"  functions = [ {functions} ]\n}}\n\nData {{\n{data}}}\n"
    )


SWEEPS = {"Vds": CURVES[0, :, 1], "Vgs": CURVES[:, 0, 0]}


def qucs(results=None, sweeps=SWEEPS, form="{:+.11e}"):
    def part(tag, title, values):
        return (
            f"<{tag} {title}>\n" + "".join(f"  {form.format(v)}\n" for v in values) + f"</{tag}>\n"
        )

    results = results or {"V1.I": 0 * ID, "V2.I": -ID, "Ids.I": ID}
    return (
        "<Qucs Dataset 0.0.19>\n"
        + "".join(part("indep", f"{name} {len(v)}", v) for name, v in sweeps.items())
        + "".join(part("dep", f"{name} {' '.join(sweeps)}", v) for name, v in results.items())
    )
