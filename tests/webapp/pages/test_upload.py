import pytest

import lamella
from lamella import InputError
from lamella_web.jobs.models import Run
from lamella_web.projects import uploads
from lamella_web.projects.file_roles import guess_model, guess_pattern
from lamella_web.projects.models import Upload


def references(page):
    return [file.reference for file in page.context["kept"]]


def kept_names(page):
    return [file.name for file in page.context["kept"]]


def test_uploading_a_model_and_its_pattern_queues_a_run(
    site, diamond, attach, sent, django_capture_on_commit_callbacks
):
    with django_capture_on_commit_callbacks(execute=True):
        response = site.post("/", {"files": attach(diamond), "title": "First try"})
    run = Run.objects.get()
    assert response.url == f"/runs/{run.pk}/"
    assert (run.title, run.state, run.model_file, run.data_file) == ("First try", "queued", "model.yaml", "")
    assert {name: upload.read() for name, upload in run.uploads().items()} == diamond
    assert sent == ["main"]


def test_an_example_starts_with_one_click(site):
    assert 'action="/examples/diamond/run/"' in site.get("/").text
    assert site.post("/examples/diamond/run/").url == Run.objects.get().get_absolute_url()
    assert site.post("/examples/unheard-of/run/").status_code == 404


def test_a_mistake_is_quoted_at_its_line_and_nothing_is_lost(site, broken, attach):
    files, line = broken
    page = site.post("/", {"files": attach(files), "title": "Thesis sample"})
    assert f"model.yaml, line {line}:" in page.text
    assert "geomtry:" in page.text.split("<mark>")[1].split("</mark>")[0]
    assert 'value="Thesis sample"' in page.text
    assert kept_names(page) == sorted(files)
    assert not Run.objects.exists()


def test_a_mistake_can_be_mended_on_the_page(site, broken, diamond, attach):
    page = site.post("/", {"files": attach(broken[0])})
    text = page.context["editor"].text.replace("geomtry:", "geometry:").replace("\n", "\r\n")
    site.post("/", {"kept": references(page), "edited": "model.yaml", "text": text})
    assert Run.objects.get().uploads()["model.yaml"].read() == diamond["model.yaml"]


def test_a_new_upload_wins_over_the_kept_file_and_the_editor(site, broken, diamond, attach):
    page = site.post("/", {"files": attach(broken[0])})
    form = {"kept": references(page), "edited": "model.yaml", "text": page.context["editor"].text}
    site.post("/", {**form, "files": attach({"model.yaml": diamond["model.yaml"]})})
    assert Run.objects.get().uploads()["model.yaml"].read() == diamond["model.yaml"]


def test_a_forgotten_pattern_is_named_and_can_be_added(site, diamond, attach):
    page = site.post("/", {"files": attach({"model.yaml": diamond["model.yaml"]})})
    assert "diamond.xy" in page.context["problems"][0].message
    site.post("/", {"kept": references(page), "files": attach({"diamond.xy": diamond["diamond.xy"]})})
    assert set(Run.objects.get().uploads()) == {"model.yaml", "diamond.xy"}


def test_removing_a_file_starts_nothing(site, queued):
    page = site.post("/", {"kept": references(site.get(f"/runs/{queued.pk}/edit/")), "remove": "diamond.xy"})
    assert "diamond.xy" not in kept_names(page)
    assert Run.objects.count() == 1


def test_a_fault_in_a_reader_loses_no_files(site, diamond, attach, monkeypatch):
    monkeypatch.setattr(lamella, "check", lambda model: 1 / 0)
    page = site.post("/", {"files": attach(diamond)})
    assert "unexpected ZeroDivisionError" in page.text
    assert kept_names(page) == sorted(diamond)


def test_an_empty_form_says_what_to_add(site):
    assert "Add a model and a measured pattern" in site.post("/").text


def test_unusable_files_are_named_and_the_others_kept(site, attach, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_FILE_BYTES", 10)
    files = attach({"empty.xy": b"", "huge.xy": b"1 2\n" * 5, "twice.xy": b"1 2"}) + attach({"twice.xy": b"3 4"})
    page = site.post("/", {"files": files})
    assert [problem.file for problem in page.context["problems"]] == ["empty.xy", "huge.xy", "twice.xy"]
    assert kept_names(page) == ["twice.xy"]


def test_the_same_content_is_stored_once(site, diamond, attach, project):
    for _ in range(2):
        site.post("/", {"files": attach(diamond)})
    assert Run.objects.count() == 2
    assert Upload.objects.count() == len(list((project.folder / "uploads").iterdir())) == len(diamond)


def test_a_model_cannot_name_a_file_on_the_server(site, diamond, attach, tmp_path):
    outside = tmp_path / "outside.xy"
    outside.write_bytes(diamond["diamond.xy"])
    model = diamond["model.yaml"].replace(b"diamond.xy", bytes(outside))
    assert "is missing" in site.post("/", {"files": attach({"model.yaml": model})}).text


def test_a_pattern_that_the_model_does_not_name_replaces_the_missing_one(diamond):
    files = {"model.yaml": diamond["model.yaml"], "mond.xy": diamond["diamond.xy"]}
    assert guess_pattern(files, "model.yaml") == "mond.xy"


def test_a_named_background_is_not_taken_for_the_pattern(diamond):
    pattern = diamond["diamond.xy"]
    files = {"model.yaml": diamond["model.yaml"] + b"# HOLDER.xy\n", "holder.xy": pattern, "mine.xy": pattern}
    assert guess_pattern(files, "model.yaml") == "mine.xy"


def test_two_possible_patterns_are_put_to_the_user(site, diamond, attach):
    page = site.post("/", {"files": attach({**diamond, "mine.xy": diamond["diamond.xy"]})})
    assert "could be the measured pattern: diamond.xy, mine.xy" in page.text
    site.post("/", {"kept": references(page), "model": "/", "data": "mine.xy"})
    assert Run.objects.get().data_file == "mine.xy"


def test_a_cif_is_the_model_only_when_there_is_no_other(diamond):
    cif = {"si.cif": b"data_si\n_cell_length_a 5.43\nloop_\n_atom_site_label\n_atom_site_fract_x\nSi 0\n"}
    assert guess_model({**diamond, **cif}) == "model.yaml"
    assert guess_model({"diamond.xy": diamond["diamond.xy"], **cif}) == "si.cif"


def test_no_model_or_two_models_are_not_guessed_at(diamond):
    with pytest.raises(InputError, match="None of these files"):
        guess_model({"diamond.xy": diamond["diamond.xy"]})
    with pytest.raises(InputError, match=r"model\.yaml, other\.yaml"):
        guess_model({**diamond, "other.yaml": diamond["model.yaml"]})
