"""The 8 × 8 surface of Coelho, Evans and Lewis (2016), Fig. 10, on two cores. Starting the second process counts."""

from functools import partial

from harness import Case, median_seconds

import lamella


def surface(**phase):
    files = lamella.NamedFiles(lamella.examples()["oxyselenide-surface"].files())
    changes = {("phases", "oxyselenide", key): value for key, value in phase.items()}
    changes["analysis",] = {"kind": "surface", "axes": {"pa": [0, 0.1, 8], "pb": [0, 0.1, 8]}}
    return median_seconds(lambda _: lamella.run(lamella.read_model("model.yaml", files).edited(changes), None, 2), 3)


CASES = [
    Case(
        "surface-ensemble",
        "Oxyselenide, 8 × 8 surface, `ensemble` 100 × 960, two cores",
        partial(surface, method="ensemble", ensemble={"structures": 100, "layers": 960}),
        16,
        "TOPAS, one core",
        160,
    ),
    Case("surface-exact", "Oxyselenide, 8 × 8 surface, `exact`, two cores", surface, 5),
]
