"""Files in the layouts of other analysers' programs, for a load and an instrument that we know."""

import json

import numpy as np

HERTZ = np.array([7.0e6, 7.1e6, 7.2e6, 7.3e6])
Z = np.array([40 - 30j, 75, 60.25 + 40j, 20 + 55.5j])
RHO = (Z - 50) / (Z + 50)
MHZ, DB, DEGREES = HERTZ / 1e6, 20 * np.log10(abs(RHO)), np.angle(RHO, deg=True)
SWR = (1 + abs(RHO)) / (1 - abs(RHO))


def rows(head, *columns, between=",", end=""):
    table = np.transpose(np.broadcast_arrays(*columns)).tolist()
    return "\n".join([head, *(between.join(map(str, row)) + end for row in table)]) + "\n"


_VNAJ = HERTZ, DB.round(2), DEGREES.round(2), Z.real.round(1), SWR, Z.imag.round(1), abs(Z), 0
_VNAJ_HEAD = "Frequency(Hz),Return Loss(dB),Phase(deg),Rs,SWR,Xs,|Z|,Theta"
_ASD = [{"fq": f, "r": z.real, "x": z.imag} for f, z in zip(MHZ, Z, strict=True)]
_FIELDFOX = "! FILETYPE CSV\n! MODEL N9912A\n! DATA Freq,{}\n! FREQ UNIT MHz\n! DATA UNIT {}\nBEGIN"
_KEYSIGHT = "!CSV A.01.01\n!Date: Monday, May 3, 2021\n\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)"

TABLES = {
    "antscope.csv": rows("#Frequency(MHz);R;X", MHZ, Z.real, Z.imag),
    "antscope.nwl": rows('/"Freq(MHz)" "Rs" "Xs"/', MHZ, Z.real, Z.imag, between=" "),
    "antscope.asd": json.dumps({"DotsNumber": 4, "Measurements": _ASD}, indent=1),
    "vnaj.csv": rows(_VNAJ_HEAD, *_VNAJ),
    "vnaj-german.csv": rows(_VNAJ_HEAD, *_VNAJ).replace(",", ";").replace(".", ","),
    "librevna.csv": rows("Frequency,S11_Real,S11_Imaginary,", HERTZ, RHO.real, RHO.imag, end=","),
    "librevna-polar.csv": rows("Frequency,S11_Magnitude,S11_Phase,", HERTZ, DB, DEGREES, end=","),
    "librevna-ohms.csv": rows("Frequency,S11_Resistance,S11_Reactance", HERTZ, Z.real, Z.imag),
    "keysight.csv": rows(_KEYSIGHT, HERTZ, DB, DEGREES) + "END\n",
    "rohde.csv": rows(
        "# Version 1.00\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;",
        HERTZ,
        RHO.real,
        RHO.imag,
        between=";",
        end=";",
    ),
    "units.txt": rows(
        "Dipole\nf\tS11\tS11\nkHz\tdB\trad", HERTZ / 1e3, DB, np.angle(RHO), between="\t"
    ),
    "lcr.csv": rows("Frequency [Hz],|Z| [Ohm],Phase [deg]", HERTZ, abs(Z), np.angle(Z, deg=True)),
    "linear.csv": rows("MHz,|S11|,S11 angle", MHZ, abs(RHO), DEGREES),
}
MAGNITUDES = {
    "fieldfox.csv": rows(_FIELDFOX.format("S11", "dB"), MHZ, DB) + "END\n",
    "fieldfox-vswr.csv": rows(_FIELDFOX.format("VSWR", "VSWR"), MHZ, SWR) + "END\n",
    "loss.csv": rows("Freq (MHz),Return loss (dB)", MHZ, -DB),
    "librevna-db.csv": rows("Frequency,S11_Magnitude,S21_Magnitude,", HERTZ, DB, -40, end=","),
}


def raw(rho, port=1):
    """Return what the instrument reads of this load."""
    return 0.05j * port + 0.8 * np.exp(-1e-7j * HERTZ) * rho / (1 - 0.1 * rho)


def nanovna_qt():
    text = "calFileVersion 1\nsolt\n4 7000000.000000 100000.000000 20 20\n"
    for name, rho in (("load", 0), ("open", 1), ("short", -1)):
        one, two = raw(rho), raw(rho, 2)
        text += rows(f"{name}1", one.real, one.imag, *[0] * 6, between=" ", end=" ")
        text += rows(f"{name}2", *[0] * 6, two.real, two.imag, between=" ", end=" ")
    return text + "thru\n"


def librevna(shunt_first=True):
    """The kit has a delayed open, a short that is given by data, and a load with L and C."""
    s = 2j * np.pi * HERTZ
    load = (
        1 / (1 / (49 + s * 2e-7) + s * 1e-10)
        if shunt_first
        else s * 2e-7 + 1 / (1 / 49 + s * 1e-10)
    )
    y = s * (5000e-15 + 1e8 * 1e-27 * HERTZ)
    truth = {
        "Open": (1 - 50 * y) / (1 + 50 * y) * np.exp(-2 * s * 900e-12),
        "Short": np.full(4, -0.9 + 0.1j),
        "Load": (load - 50) / (load + 50),
    }
    data = [{"frequency": f, "Sparams": [{"real": -0.9, "imag": 0.1}]} for f in (1e6, 1e7)]
    kit = {
        "Open": {"Z0": 50.0, "delay": 900.0, "loss": 0.0, "C0": 5000.0, "C1": 1e8},
        "Short": {"touchstone": {"ports": 1, "datapoints": data}},
        "Load": {"resistance": 49.0, "Lseries": 2e-7, "Cparallel": 1e-10, "Cfirst": shunt_first},
    }
    standards = [{"type": k, "params": kit[k] | {"id": 2**63 + n}} for n, k in enumerate(kit)]
    measurements = [
        {
            "type": kind,
            "data": {"port": port, "standard": 2**63 + n, "points": _points(raw(rho, port))},
        }
        for port in (2, 1)
        for n, (kind, rho) in enumerate(truth.items())
    ]
    measurements.append({"type": "Through", "data": {"port1": 1, "port2": 2, "points": None}})
    fields = {"format": 3, "calkit": {"standards": standards}, "measurements": measurements}
    return json.dumps(fields, indent=1)


def old_librevna():
    ideal = {"Open": 1, "Short": -1, "Load": 0}
    listed = [{"name": f"Port 1 {k}", "points": _points(raw(x), "S11_")} for k, x in ideal.items()]
    return json.dumps({"port1StandardMale": True, "measurements": listed})


def _points(values, prefix=""):
    pairs = zip(HERTZ, values, strict=True)
    return [{"frequency": f, f"{prefix}real": x.real, f"{prefix}imag": x.imag} for f, x in pairs]
