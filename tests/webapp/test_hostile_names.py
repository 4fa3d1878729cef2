"""Whatever a user calls something, it stays text."""

import csv
import io
import json
import re
from html.parser import HTMLParser

import pytest

import lamella
from lamella_web.jobs import tasks
from lamella_web.jobs.submission import Submission, submit
from lamella_web.projects import sharing

NAMES = [
    "</script></textarea></title><hostile>",
    "\"' hostile='1' x=\"><hostile>",
    "=1+1,\r\nHostile: 1\n=2+2",
    "@SUM(1) <hostile>",
]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.words = set()
        self.plots = []
        self.in_plot = False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.words |= {tag, *dict(attributes)}
        self.in_plot = ("type", "application/json") in attributes

    def handle_data(self, data):
        if self.in_plot:
            self.plots.append(json.loads(data))
        self.in_plot = False


def check_download(response):
    assert response.status_code == 200
    assert response["Content-Type"] == "application/octet-stream"
    assert re.fullmatch(
        r"""attachment; filename(="([^"\\\r\n]|\\.)*"|\*=utf-8''[\w%.~/-]*)""", response["Content-Disposition"]
    )


@pytest.mark.parametrize("kind", ["series", "refine"])
@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text_in_pages_plots_headers_and_tables(name, kind, site, owner, project):
    series = lamella.examples()["series"].files()
    file = re.sub(r"[/\r\n]", "", name) + ".xy"
    label = json.dumps(name)
    quoted_file = json.dumps(file)
    text = series["model.yaml"].decode().partition("analysis:")[0].replace("periclase:", f"{label}:")
    text = text.replace("  lab:", f"  {label}:\n    file: {quoted_file}")
    if kind == "series":
        text += f"analysis: {{kind: series, variable: {label}, patterns: [{{file: {quoted_file}}}, {{file: b.xy}}]}}\n"
    files = {"model.yaml": text.encode(), file: series["300K.xy"], "b.xy": series["500K.xy"]}
    owner.username = name
    owner.save()
    sharing.rename(project, name)
    site.post("/account/tokens/", {"name": name})
    run = submit(project, owner, Submission(files, "model.yaml", "", name))
    url = run.get_absolute_url()
    pages = [site.get(url)]
    tasks.work("main")
    detail = site.get(f"/api/v1{url}").json()
    assert detail["state"] == "done", detail["problems"]
    assert detail["result"]["phases"][0]["name"] == name

    addresses = (url, f"{url}edit/", "/", "/runs/", "/projects/", project.get_absolute_url(), "/account/", "/people/")
    pages += map(site.get, addresses)
    pages.append(site.post(site.post(f"{url}repeat/").url + "cancel/", follow=True))
    assert {page.status_code for page in pages} == {200}
    pages.append(site.post(f"/projects/{project.pk}/members/", {"username": f"no {name}", "role": "viewer"}))
    downloads = {entry["name"]: site.get(entry["url"]) for entry in detail["inputs"] + detail["outputs"]}
    archives = [site.get(f"/api/v1{url}outputs.zip"), site.get(f"/api/v1/projects/{project.pk}/export.zip")]
    for response in [*downloads.values(), *archives]:
        check_download(response)
    report = downloads["report.html"].getvalue().decode()
    for page in [report, *(page.text for page in pages)]:
        assert "hostile" not in Page(page).words
    assert Page(report).plots
    assert Page(pages[1].text).plots

    tables = [response.getvalue().decode() for key, response in downloads.items() if key.endswith(".csv")]
    assert len(tables) >= 2
    for table in tables:
        rows = list(csv.reader(io.StringIO(table, newline="")))
        assert len({len(row) for row in rows}) == 1
        assert [cell for row in rows for cell in row if re.match(r"[=+@\t\r]|-(?![\d.e+-]+$)", cell)] == []


@pytest.mark.parametrize("name", NAMES)
def test_such_a_user_name_is_refused_in_the_first_place(name, site, client):
    response = site.post("/people/", {"username": name})
    assert response.status_code == 400
    for page in (response, client.post("/sign-in/", {"username": name, "password": "wrong"})):
        assert "hostile" not in Page(page.text).words


def test_a_line_break_never_enters_the_name_of_a_file(api, project, owner, diamond):
    with pytest.raises(lamella.InputError, match="Rename the file"):
        submit(project, owner, Submission({**diamond, "a\r\nb.txt": b"notes"}))
    parts = [
        (b"filename*=utf-8''a%0D%0Ab.yaml", diamond["model.yaml"]),
        (b"filename=diamond.xy", diamond["diamond.xy"]),
    ]
    body = b"".join(b"--cut\r\nContent-Disposition: form-data; name=files; %s\r\n\r\n%s\r\n" % part for part in parts)
    response = api.post("/api/v1/runs/", body + b"--cut--\r\n", "multipart/form-data; boundary=cut")
    assert response.json()["model_file"] == "ab.yaml"


def test_a_nul_in_any_field_is_no_fault_of_the_server(site, client, project, diamond, attach):
    form = dict.fromkeys(("name", "title", "username", "password", "role", "old", "new", "again"), "a\0b long enough")
    urls = ["/", "/projects/", "/people/", "/account/tokens/", "/account/password/"]
    for url in [*urls, f"/projects/{project.pk}/rename/", f"/projects/{project.pk}/members/"]:
        assert site.post(url, {**form, "files": attach(diamond)}).status_code in (200, 302, 400), url
    assert "\0" not in project.runs.get().title
    assert client.post("/sign-in/", form).status_code == 200
