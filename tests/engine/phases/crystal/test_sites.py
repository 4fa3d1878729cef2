import pytest

import lamella
from lamella.model.simulation import prepare
from support.toolkit import counts, fit, free, model_of


def atom(kind, x, y, z, **keys):
    return {"type": kind, "x": x, "y": y, "z": z, **keys}


def crystal(group, cell, atoms, **keys):
    phase = {"kind": "crystal", "space_group": group, "cell": cell, "atoms": atoms, **keys}
    return {"patterns": {"lab": {"instrument": {"wavelength": 1.54}}}, "phases": {"c": phase}}


def rutile(oxygen=None, metals=None, **keys):
    atoms = (metals or {"Ti": atom("Ti", 0, 0, 0)}) | {"O": atom("O", 0.305, 0.305, 0) | (oxygen or {})}
    return crystal("P42/mnm", {"a": 4.59, "c": 2.96}, atoms, **keys)


def refined(truth, start):
    """The result and its written model, which must give the same fit with no further step."""
    result = fit(start, counts(lamella.simulate(model_of(truth), (15, 120, 0.03))))
    written = model_of(result.model_text, dict(result.inputs))
    again = lamella.run(written.edited({("analysis", "iterations"): 0}))
    assert again.summary["rwp"] == pytest.approx(result.summary["rwp"], rel=1e-6)
    return result.summary, written.section.phases["c"].atoms


def test_a_split_site_stays_split_whatever_its_occupancy_refines_to():
    def split(**atoms):
        return crystal("P4/mmm", {"a": 4.0, "c": 5.0}, {"Pb": atom("Pb", 0, 0, 0), **atoms})

    part = atom("K", 0.5, 0.5, 0.46, occupancy=0.3)
    summary, atoms = refined(split(K=part, K2=part), split(K=part | {"occupancy": free(0.4)}))
    assert atoms["K"].occupancy.value == pytest.approx(0.6, abs=0.02)
    assert any("overlap for K" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("occupancy", [1, 0.5, free(0.9)])
def test_two_decimals_of_a_third_never_multiply_an_atom(occupancy):
    atoms = {"Mg": atom("Mg", 0.33, 0.67, 0.25, occupancy=occupancy)}
    setup = prepare(model_of(crystal("P63/mmc", {"a": 6.4, "c": 5.2}, atoms)))
    assert setup.components[0].phase.atoms.multiplicities.tolist() == [2]


def test_an_expression_that_repeats_the_site_symmetry_is_kept():
    summary, atoms = refined(rutile(), rutile({"x": "u", "y": "u"}) | {"parameters": {"u": free(0.29)}})
    assert (atoms["O"].x, atoms["O"].y) == ("u", "u")
    assert summary["derived"]["c.O.y"]["value"] == pytest.approx(0.305, abs=1e-3)
    assert not summary["warnings"]


def test_atoms_on_one_position_both_receive_the_displacement_they_share():
    def solution(b, **keys):
        metals = {element: atom(element, 0, 0, 0, occupancy=0.5, b=b) for element in ("Ti", "Sn")}
        return rutile(metals=metals, **keys)

    _, atoms = refined(solution(1.5), solution(0.3, refine=["b"]))
    assert atoms["Sn"].b == atoms["Ti"].b == pytest.approx(1.5, abs=0.05)


def test_anisotropic_terms_are_recovered_and_written_back():
    tensor = {"u11": 0.02, "u33": 0.008, "u12": -0.007}
    summary, atoms = refined(rutile(tensor), rutile(refine=["anisotropic"]))
    for key, value in tensor.items():
        esd = summary["parameters"][f"c.O.{key}"]["esd"]
        assert getattr(atoms["O"], key) == pytest.approx(value, abs=3 * esd)
        assert esd < 2e-3
    assert atoms["O"].u22 == atoms["O"].u11


@pytest.mark.parametrize(
    ("document", "warning"),
    [
        (rutile({"u11": 0.01, "u22": 0.05}), "makes c.O.u22 0.01, not 0.05"),
        (rutile({"z": 0.03}), "makes c.O.z 0, not 0.03"),
        (rutile({"z": free(0)}), "c.O.z is set by the symmetry"),
        (rutile({"b": 1}, {"Ti": atom("Ti", 0, 0, 0, b=1)}, refine=["anisotropic"]), "stays isotropic"),
    ],
)
def test_what_cannot_be_obeyed_is_not_dropped_in_silence(document, warning):
    assert warning in " ".join(prepare(model_of(document)).registry.warnings)
