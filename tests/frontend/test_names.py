"""Parameters and formulas are shown by the names that a crystallographer would use."""

import pytest

from lamella_ui.components.names import ParameterOwners, formula_text, parameter_label


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("PBSO4.x", "Lorentzian width X"),
        ("anglesite.Pb.x", "Pb x"),
        ("anglesite.O1.u12", "O1 U12"),
        ("anglesite.b", "Overall B"),
        ("anglesite.cell.b", "Cell b"),
        ("anglesite.Pb.b", "Pb B"),
        ("wo3.b.W", "W B"),
        ("lab.scale.rutile", "Scale factor of rutile"),
        ("lab.background.c3", "Background term 3"),
        ("diamond.A>B(2).p", "Probability A → B(2)"),
        ("diamond.A.C1.z", "C1 z, layer A"),
        ("diamond.L1.C1.b", "C1 B, layer L1"),
        ("wo3.R4+.O.b", "Mode R4+.O.b"),
        ("mnf2.Mn.moment.z", "Mn moment Mz"),
        ("rutile.size~2", "Crystallite size (2)"),
        ("pa", "pa"),
        ("rutile.unheard_of", "rutile.unheard_of"),
    ],
)
def test_a_parameter_is_labelled_by_what_it_is(name, label):
    assert parameter_label(name) == label


def test_the_owner_is_named_only_where_there_are_several_of_its_kind():
    owners = ParameterOwners(patterns=["rutile"], phases=["rutile", "Fe0.9O"])
    assert parameter_label("rutile.zero", owners) == "Zero shift"
    assert parameter_label("rutile.cell.a", owners) == "rutile: Cell a"
    assert parameter_label("Fe0.9O.Fe.x", owners) == "Fe0.9O: Fe x"
    assert parameter_label("b.scale.nickel", ParameterOwners(["a", "b"], ["nickel"])) == "b: Scale factor"


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("O3Al2", "Al₂O₃"),
        ("O4PbS", "PbSO₄"),
        ("CCaO3", "CaCO₃"),
        ("TiO3Pb", "PbTiO₃"),
        ("O4SiFe0.2Mg1.8", "Mg₁.₈Fe₀.₂SiO₄"),
        ("H4O9Si2Al2", "Al₂Si₂O₉H₄"),
        ("O2NH9C8", "C₈H₉NO₂"),
        ("ClNH4", "NH₄Cl"),
        ("OFe5e-05", "Fe₀.₀₀₀₀₅O"),
        ("Al2Si2O5(OH)4", "Al₂Si₂O₅(OH)₄"),
        ("CaSO4·2H2O", "CaSO₄·2H₂O"),
        ("sample 12", "sample 12"),
        ("", ""),
    ],
)
def test_a_formula_is_in_the_conventional_order_with_subscripts(stored, shown):
    assert formula_text(stored) == shown
