"""Where templates and static files are, and how to render a template with no Django site around."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from django.template import Context, Engine
from django.utils.safestring import SafeString

TEMPLATES = Path(__file__).parent / "templates"
STATIC = Path(__file__).parent / "static"
BOKEH_SCRIPTS = Path(str(files("bokeh"))) / "server" / "static" / "js"

_engine = Engine(dirs=[str(TEMPLATES)])


def render(template: str, context: Mapping[str, Any]) -> SafeString:
    """Render with escaping. The template may use nothing that reads Django's settings: `url`, `floatformat`..."""
    return _engine.get_template(template).render(Context(dict(context), use_l10n=False, use_tz=False))
