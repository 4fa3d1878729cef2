import subprocess
import sys

from lamella.analyses.table import SECTIONS
from lamella_ui.analyses.live import live_html
from lamella_ui.analyses.table import VIEWS, view_of, workbench_forms
from lamella_ui.analyses.view import View


def test_every_analysis_has_a_view_and_a_form():
    assert VIEWS.keys() == SECTIONS.keys()
    assert all(isinstance(view_of(kind), View) for kind in VIEWS)
    assert [form.kind for form in workbench_forms()] == list(SECTIONS)


def test_a_run_that_has_not_begun_shows_nothing():
    assert {live_html(kind, None, []) for kind in VIEWS} == {""}


def test_the_help_of_the_command_loads_neither_the_views_nor_their_libraries():
    script = "import sys, lamella_ui.cli; print(*{'bokeh', 'scipy', 'lamella_ui.analyses.table'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
