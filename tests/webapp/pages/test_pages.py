import re

import lamella
from lamella_ui.components.formatting import with_esd
from lamella_web.jobs.models import Run
from lamella_web.jobs.submission import Submission, submit
from lamella_web.pages import run_table

MARKUP = '<b title="x">&'


def test_the_list_of_runs_invites_a_first_run(site):
    assert "No runs yet" in site.get("/runs/").text


def test_the_list_of_runs_is_paged_newest_first(site, project, owner, diamond, monkeypatch):
    monkeypatch.setattr(run_table, "RUNS_PER_PAGE", 2)
    for title in "abc":
        submit(project, owner, Submission(diamond, title=title))
    titles = [[run.title for run in site.get("/runs/", {"page": page}).context["page"]] for page in (1, 2)]
    assert titles == [["c", "b"], ["a"]]


def test_an_unfinished_run_shows_progress(site, queued):
    assert f'data-url="/api/v1/runs/{queued.pk}/"' in site.get(queued.get_absolute_url()).text


def test_the_result_page_gives_each_parameter_with_its_uncertainty(site, done, diamond_result):
    page = site.get(done.get_absolute_url()).text
    for estimate in diamond_result.summary["parameters"].values():
        assert with_esd(estimate["value"], estimate["uncertainty"]) in page


def test_everything_that_the_result_page_links_to_is_on_this_site(site, done):
    links = set(re.findall(r'(?:href|src)="([^"]+)"', site.get(done.get_absolute_url()).text))
    assert {"/static/bokeh/bokeh.min.js", f"/api/v1/runs/{done.pk}/outputs/report.html"} <= links
    for link in links:
        assert link.startswith("/")
        assert site.get(link).status_code == 200, link


def test_titles_and_file_names_stay_text(site, diamond, attach):
    files = {f"{MARKUP}.yaml": diamond["model.yaml"] + b"# </textarea><b title>\n", "diamond.xy": diamond["diamond.xy"]}
    url = site.post("/", {"files": attach(files), "title": MARKUP}).url
    pages = [site.get(address).text for address in ("/runs/", url, f"{url}edit/")]
    pages.append(site.post(f"{url}cancel/", follow=True).text)
    for page in pages:
        assert "&lt;b title=" in page
        assert "<b title" not in page


def test_running_again_leaves_the_first_run_as_it_was(site, done, diamond):
    form = site.get(f"/runs/{done.pk}/edit/").context
    kept = [file.reference for file in form["kept"]]
    site.post("/", {"kept": kept, "edited": "model.yaml", "text": form["editor"].text + "# again\n"})
    second, first = (run.uploads()["model.yaml"].read() for run in Run.objects.all())
    assert (first, second) == (diamond["model.yaml"], diamond["model.yaml"] + b"# again\n")


def test_a_double_click_makes_one_run(site):
    first, second, later = (site.post("/examples/diamond/run/", {"csrfmiddlewaretoken": nonce}).url for nonce in "aab")
    assert first == second != later


def test_a_mistake_on_the_identify_page_keeps_the_pattern(site, attach):
    [pattern] = attach({"<b>rock.xy": lamella.examples()["identify"].files()["unknown.xy"]})
    page = site.post("/identify/", {"pattern": pattern, "wavelength": "CuKx", "library": "starter"}).content.decode()
    assert "CuKx" in page
    assert 'name="kept"' in page
    assert "<b>rock" not in page
