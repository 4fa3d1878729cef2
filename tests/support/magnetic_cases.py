"""Magnetic searches: two on measured patterns, and a simulated one of the size in Lewis (2018), section 5.8."""

import lamella
from support.toolkit import counts, model_of

MEASURED = {  # the folder, the data, the instrument, the parent, the magnetic element and the range
    "lamno3": ("lamno3", "LaMnO3_50k.gsas", "BT1_Cu311.inst", "LaMnO3.cif", "Mn", [6, 156]),
    "cr2wo6": ("cr2wo6", "Cr2WO6_T4K.dat", "Cr2WO6_T4K_dat.prm", "Cr2WO6_parent.cif", "Cr", None),
    "cr2wo6-warm": ("cr2wo6", "Cr2WO6_T150K.dat", "Cr2WO6_T4K_dat.prm", "Cr2WO6_parent.cif", "Cr", None),
}


def measured_model(reference, name, **analysis):
    folder, data, instrument, parent, element, span = MEASURED[name]
    files = {path.name: path.read_bytes() for path in (reference / "rietveld" / folder).iterdir()}
    document = {
        "patterns": {"neutron": {"file": data, "instrument": {"file": instrument}, "range": span}},
        "phases": {"parent": {"kind": "crystal", "file": parent}},
        "analysis": {"kind": "magnetic-search", "atoms": [element], **analysis},
    }
    return model_of(document, files)


# An idealised oxyselenide in the thesis's cell, with 48 Ce and 24 Mn: 216 modes.
SITES = {
    "Ce1": ("Ce", 0.25, 0.0417, 0.034),
    "Ce2": ("Ce", 0.25, 0.3750, 0.037),
    "Ce3": ("Ce", 0.25, 0.7083, 0.031),
    "Mn1": ("Mn", 0.0, 0.1180, 0.250),
    "Mn2": ("Mn", 0.0, 0.2990, 0.246),
    "Mn3": ("Mn", 0.5, 0.4560, 0.253),
    "O1": ("O", 0.0, 0.125, 0.002),
    "O2": ("O", 0.0, 0.290, 0.497),
    "Se1": ("Se", 0.25, 0.208, 0.205),
    "Se2": ("Se", 0.24, 0.042, 0.296),
}
CMCA = {
    "kind": "crystal",
    "space_group": "C m c a",
    "cell": {"a": 5.675, "b": 18.155, "c": 34.07},
    "atoms": {label: {"type": kind, "x": x, "y": y, "z": z, "b": 0.4} for label, (kind, x, y, z) in SITES.items()},
    "refine": [],
}
BANK = {"difc": 2815, "two_theta": 35, "profile": {"alpha1": 0.6, "beta0": 0.04, "sigma1": 120}}
# The operators of mY2-: Cmca's, with the C centring reversing time.
Y2_MINUS = ["-x,y,z,+1", "x,-y+1/2,z+1/2,-1", "-x,-y,-z,-1", "x+1/2,y+1/2,z,-1"]


def simulated_model(operators=Y2_MINUS, **analysis):
    moments = {label: {"x": 4.1 * sign} for label, sign in (("Mn1", 1), ("Mn2", -1), ("Mn3", 1))}
    moments |= {f"Ce{number}": {"x": 0.6, "y": 0.6 * (-1) ** number} for number in (1, 2, 3)}
    truth = {
        "patterns": {"bank": {"instrument": BANK}},
        "phases": {"parent": CMCA | {"magnetic": {"operators": operators, "moments": moments}}},
    }
    data = counts(lamella.simulate(model_of(truth), (3900, 17_000, 6)))
    search = {"kind": "magnetic-search", "atoms": ["Ce", "Mn"], **analysis}
    return model_of(
        {"patterns": {"bank": {"file": "d", "instrument": BANK}}, "phases": {"parent": CMCA}, "analysis": search},
        {"d": data},
    )
