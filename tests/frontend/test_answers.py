"""A result opens with its answer, and ends with the methods that it used."""

import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import pytest

import lamella
from lamella.formats.notation import with_esd
from lamella_ui.analyses.result_page import result_html
from lamella_ui.answers.table import answer_html
from lamella_ui.methods import papers
from lamella_ui.methods.writing import methods_of, write_methods
from release.stored import RELEASES
from support.findings import with_findings

DOLOMITE = """data_dolomite
_chemical_formula_sum 'C2 Ca Mg O6'
_chemical_formula_structural 'Ca Mg (C O3)2'
_symmetry_space_group_name_H-M 'R -3'
_cell_length_a 4.807
_cell_length_b 4.807
_cell_length_c 16.00
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 120
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
O 0.248 -0.035 0.244
C 0 0 0.243
Mg 0 0 0.5
Ca 0 0 0
"""


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def bracketed(quantity):
    return with_esd(quantity["value"], quantity["uncertainty"])


def cited(methods):
    return set(re.findall(r"^@\w+\{(\w+),", methods.bibtex, re.MULTILINE)) - {"lamella"}


def test_a_mixture_opens_with_its_weights_the_largest_first(fitted):
    result = fitted("rutile-corundum")
    rutile, corundum = (
        with_esd(phase["weight_percent"], phase["weight_percent_uncertainty"]) for phase in result.summary["phases"]
    )
    page = words(result_html(result))
    assert page.startswith(
        f"Weights Phase Weight % Formula Space group corundum {corundum} Al₂O₃ R -3 c:H rutile {rutile}"
    )
    assert "rutile: O x" in page
    assert "rutile.O.x" not in page


def test_a_single_phase_opens_with_the_free_lengths_of_its_cell(fitted):
    result = fitted("rutile-corundum")
    rutile = result.summary["phases"][0]
    alone = replace(result, summary=result.summary | {"phases": [rutile]})
    a, c, volume = (bracketed(rutile["cell"][key]) for key in ("a", "c", "volume"))
    assert words(answer_html(alone)) == f"rutile TiO₂ · P 42/m n m a (Å) {a} c (Å) {c} Volume (Å³) {volume}"


def test_an_error_stands_before_the_probabilities_of_a_stack_and_a_warning_after(fitted):
    result = fitted("diamond")
    page = result_html(replace(result, summary=with_findings(result.summary)))
    assert page.index("severity error") < page.index("data-answer") < page.index("severity warning")
    assert f"Do not trust as it stands pa {bracketed(result.summary['parameters']['pa'])} Faults per" in words(page)


def test_a_finding_names_parameters_by_their_labels_but_keeps_a_key_to_type(fitted):
    result = fitted("diamond")
    message = "lab.w and diamond.cell.a are alike in lab.xy. Hold `lab.w` or the probability diamond.A>B.p."
    finding = {"code": "other", "severity": "note", "message": message}
    page = result_html(replace(result, summary=result.summary | {"findings": [finding], "warnings": [message]}))
    assert "Note Peak width W and Cell a are alike in lab.xy. Hold `lab.w` or the probability A → B." in words(page)


@pytest.mark.parametrize(("atoms", "stated"), [({}, "CaMg(CO3)2"), ({"Mg": {"occupancy": 0.9}}, None)])
def test_a_cifs_own_formula_is_kept_only_while_the_atoms_agree(atoms, stated):
    text = f"phases: {{p: {{kind: crystal, file: p.cif, atoms: {atoms}}}}}"
    text += "\nanalysis: {kind: total-scattering, q: [1, 2, 0.5], r: [1, 2, 0.5]}"
    files = lamella.NamedFiles({"model.yaml": text.encode(), "p.cif": DOLOMITE.encode()})
    result = lamella.run(lamella.read_model("model.yaml", files))
    assert result.summary["phases"][0].get("stated_formula") == stated
    assert ("CaMg(CO₃)₂" if stated else "CaMg₀.₉C₂O₆") in result_html(result)


def test_the_methods_cite_what_a_run_used_and_nothing_else(fitted):
    stack = methods_of(fitted("diamond"))
    assert cited(stack) == {"rietveld1969", "thompson1987", "treacy1991", "berar1991"}
    assert (
        "(Cu Kα, λ = 1.54059 and 1.54443 Å, Bragg–Brentano geometry, 2θ = 12 to 148°, 6801 points)" in stack.paragraph
    )
    assert "stacking probabilities" in stack.paragraph
    assert "atomic coordinates" not in stack.paragraph

    mixture = fitted("rutile-corundum")
    assert cited(methods_of(mixture)) == {"rietveld1969", "thompson1987", "hill1987", "berar1991"}
    model = lamella.read_model("model.yaml", lamella.NamedFiles({"model.yaml": mixture.model_text.encode()}))
    textured = model.edited({("phases", "rutile", "texture"): {"march": 0.8, "axis": [1, 1, 0]}})
    methods = methods_of(replace(mixture, model_text=textured.text))
    assert "of rutile followed the March–Dollase model about (1 1 0) (Dollase, 1986)." in methods.paragraph
    assert "atomic coordinates" in methods.paragraph
    assert len(methods.references) == len(cited(methods)) == 5


def test_a_result_of_the_first_release_claims_no_uncertainties():
    methods = methods_of(lamella.Result.read(RELEASES[0] / "result"))
    assert "counting noise alone" in methods.paragraph
    assert "berar1991" not in cited(methods)


def test_the_files_of_the_methods_overwrite_no_input(fitted, tmp_path):
    result = fitted("diamond")
    write_methods(replace(result, inputs={"Methods.txt": b"10 1"}), tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["methods-2.txt", "methods.bib"]
    assert "Treacy, M. M. J., Newsam, J. M. and Deem, M. W. (1991)" in (tmp_path / "methods-2.txt").read_text("utf-8")
    assert "author = {B{\\'e}rar and Lelann}," in (tmp_path / "methods.bib").read_text("ascii")


def test_the_manual_lists_every_paper_with_the_same_volume_year_and_page():
    manual = (Path(__file__).parents[2] / "docs/reference/citing.md").read_text(encoding="utf-8")
    articles = [paper for paper in vars(papers).values() if isinstance(paper, papers.Paper) and paper.volume]
    assert len(articles) > 20
    for paper in articles:
        assert f"{paper.surnames[-1]}, {paper.journal} {paper.volume} ({paper.year}) {paper.page}" in manual
