"""The manual on the site, and every link that leads to it."""

import re
import tomllib
from functools import cache
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urldefrag

import pytest

from lamella import Result
from lamella.analyses.table import SECTIONS
from lamella.model.schema import ModelSection
from lamella_ui.manual.contents import manual_parts
from lamella_ui.manual.files import _IN_WHEEL, FOLDER, address_of, manual_files
from lamella_ui.manual.pages import manual_page, page_from
from lamella_ui.manual.places import _PAGES_OF_FINDINGS, finding_place, key_place
from lamella_ui.manual.search import search_manual
from lamella_ui.report import report_html
from support.finding_codes import finding_codes
from support.findings import add_findings

ROOT = Path(__file__).resolve().parents[3]
SCHEMA = ModelSection.model_json_schema()
NAMES = {address_of(name): name for name in manual_files()}
PAGES = [name for name in manual_files() if name.endswith(".md")]


@cache
def ids_on(name):
    return re.findall(r' id="([^"]*)"', manual_page(name).html)


def is_alive(link):
    address, anchor = urldefrag(unescape(link))
    if address in ("/manual/", "/manual/key/"):
        return not anchor
    return address in NAMES and (not anchor or unquote(anchor) in ids_on(NAMES[address]))


def addresses_in(html):
    return re.findall(r'<(?:a|img) [^>]*?(?:href|src)="([^"]*)"', html)


def keys_below(node, path=(), kinds=(), above=()):
    """Each key's path, the kinds along it, and the title of the section that has the key."""
    if "$ref" in node:
        if node["$ref"] not in above:
            section = SCHEMA["$defs"][node["$ref"].rpartition("/")[2]]
            yield from keys_below(section, path, kinds, (*above, node["$ref"]))
    elif "properties" in node:
        kind = node["properties"].get("kind", {})
        kinds = (*kinds, *kind.get("enum", [kind["const"]] if "const" in kind else []))
        for key, child in node["properties"].items():
            yield (*path, key), kinds, node["title"]
            yield from keys_below(child, (*path, key), kinds, above)
    else:
        for member in node.get("anyOf", []) + node.get("oneOf", []):
            yield from keys_below(member, path, kinds, above)
        for index, child in enumerate(node.get("prefixItems", [])):
            yield from keys_below(child, (*path, index), kinds, above)
        for step, child in ((0, node.get("items")), ("any name", node.get("additionalProperties"))):
            if isinstance(child, dict):
                yield from keys_below(child, (*path, step), kinds, above)


def test_every_key_of_the_schema_leads_to_its_own_row():
    reached = set()
    for path, kinds, title in keys_below(SCHEMA):
        link = key_place(path, kinds)
        assert link.endswith(f"#{title.removesuffix('Section').lower()}.{path[-1]}"), path
        reached.add(link)
    assert [link for link in reached if not is_alive(link)] == []
    assert len(reached) == sum(len(section["properties"]) for section in (SCHEMA, *SCHEMA["$defs"].values()))


@pytest.mark.parametrize(
    ("query", "anchor"),
    [
        ("path=analysis&path=seed&kind=surface", "surface.seed"),
        ("path=patterns&path=range&path=exclude&path=0&path=1", "pattern.exclude"),
        ("path=phases&path=a&path=layers&path=A&path=atoms&path=2&path=x&kind=stack", "layeratom.x"),
        ("path=phases&path=a&path=misspelt&kind=none", "model.phases"),
        ("", "model"),
    ],
)
def test_a_field_is_led_to_the_last_key_that_the_schema_knows(site, query, anchor):
    link = site.get(f"/manual/key/?{query}").url
    assert link == f"/manual/reference/model-keys/#{anchor}"
    assert is_alive(link)


def test_every_code_of_a_finding_has_a_row_and_every_row_a_code():
    codes = finding_codes()
    rows = {anchor for name in _PAGES_OF_FINDINGS for anchor in ids_on(name) if anchor.startswith("code.")}
    assert {f"code.{code}" for code in codes} == rows
    for code in codes:
        assert finding_place(code).endswith(f"#code.{code}")
    assert [code for code in (*codes, *SECTIONS) if not is_alive(finding_place(code))] == []


def test_every_link_and_picture_within_the_manual_is_alive():
    dead = []
    for name in PAGES:
        for link in addresses_in(manual_page(name).html):
            whole = address_of(name) + link if link.startswith("#") else link
            if not link.startswith("https://") and not is_alive(whole):
                dead.append((name, link))
    assert dead == []


def test_every_link_to_the_manual_in_templates_scripts_and_code_is_alive():
    sources = [path for folder in ("frontend", "webapp") for path in (ROOT / folder).rglob("*.*")]
    texts = [path.read_text(encoding="utf-8") for path in sources if path.suffix in (".html", ".js", ".py")]
    links = set(re.findall(r"""(?<=["'`])/manual/[^"'`?]*""", "".join(texts)))
    links |= {f"/manual/{place}" for place in re.findall(r"""url .manual-page. ["']([^"']*)""", "".join(texts))}
    assert "/manual/tutorials/first-fit/" in links
    assert [link for link in links if not is_alive(link)] == []


def test_the_contents_lead_to_every_page(site):
    listed = {page.address for part in manual_parts() for page in (part.index, *part.pages)}
    assert listed == set(map(address_of, PAGES))
    assert listed <= set(addresses_in(site.get("/manual/").text))


def test_a_page_is_served_with_its_pictures_and_neighbours(site):
    html = site.get("/manual/tutorials/finding-faults", follow=True).text
    assert '<h1 id="finding-faults">Finding faults</h1>' in html
    assert {"/manual/tutorials/faults.png", "/manual/tutorials/first-fit/"} <= set(addresses_in(html))
    picture = site.get("/manual/tutorials/faults.png")
    assert picture["Content-Type"] == "image/png"
    assert picture.content == (FOLDER / "tutorials" / "faults.png").read_bytes()


@pytest.mark.parametrize("place", ["../README/", "guides/%2e%2e/%2e%2e/package.json", f"{ROOT}/package.json", "a%00/"])
def test_no_address_leads_out_of_the_manual(site, place):
    assert site.get(f"/manual/{place}").status_code == 404


def test_html_in_a_page_stays_text_so_no_page_has_any():
    html = page_from("guides/a.md", "# A\n\n<script>x</script> [b](javascript:x)\n\n## A").html
    assert "&lt;script&gt;x&lt;/script&gt; [b](javascript:x)" in html
    assert re.findall(r'id="(.*?)"', html) == ["a", "a-1"]
    for name in PAGES:
        prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", manual_files()[name].read_text(encoding="utf-8"))
        assert not re.search(r"</\w+>|<br", prose), name


def test_a_search_puts_first_the_passage_that_is_named_for_its_words(site):
    assert search_manual("QDAMP", 1)[0].address.endswith(".qdamp")
    assert search_manual("second-minimum", 1)[0].address == finding_place("second-minimum")
    hits = search_manual("al2o3 rutile", 9)
    assert any(hit.address.startswith("/manual/tutorials/first-fit/") for hit in hits)
    assert all(is_alive(hit.address) for hit in hits)
    assert "<mark>Al₂O₃" in site.get("/manual/", {"q": "al2o3 rutile"}).text
    nothing = site.get("/manual/", {"q": "rutile <b>zzz"}).text
    assert "No passage has" in nothing
    assert "<b>" not in nothing


def test_findings_link_to_the_manual_on_the_site_but_not_in_the_report(site, done):
    add_findings(done.folder)
    links = re.findall(r'class="explained" href="([^"]*)"', site.get(f"/runs/{done.pk}/").text)
    assert len(links) == 3
    assert all(map(is_alive, links))
    report = report_html(Result.read(done.folder))
    assert "B was held." in report
    assert "/manual/" not in report


def test_the_wheel_and_the_image_carry_the_manual_where_it_is_looked_for():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    included = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert ROOT / "frontend" / included["docs"] == _IN_WHEEL
    assert "COPY docs /source/docs\n" in (ROOT / "docker" / "Dockerfile").read_text(encoding="utf-8")
