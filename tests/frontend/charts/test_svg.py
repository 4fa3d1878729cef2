from xml.etree import ElementTree

from lamella_ui.charts import svg

MARKUP = '"/><b title="&">'


def test_text_tooltips_and_labels_stay_text():
    parts = [svg.text(0, 0, MARKUP), svg.marker(svg.circle(0, 0, 1), "#000", MARKUP, fit_index=0)]
    figure = ElementTree.fromstring(svg.figure(parts, (10, 10), MARKUP))
    assert list(figure.itertext()) == [MARKUP, MARKUP]
    assert figure.get("aria-label") == MARKUP
    assert figure[1].get("data-fit-index") == "0"
