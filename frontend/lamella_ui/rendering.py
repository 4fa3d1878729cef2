"""Where templates and static files are, and how to render a template with no Django site around."""

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from django.template import Context, Engine
from django.utils.html import format_html_join
from django.utils.safestring import SafeString

TEMPLATES = Path(__file__).parent / "templates"
STATIC = Path(__file__).parent / "static"
BOKEH_SCRIPTS = Path(str(files("bokeh"))) / "server" / "static" / "js"

NO_HTML = SafeString("")

_engine = Engine(dirs=[str(TEMPLATES)])


def render(template: str, /, **context: object) -> SafeString:
    """Render with escaping. The template may use nothing that reads Django's settings: `url`, `floatformat`..."""
    return _engine.get_template(template).render(Context(context, use_l10n=False, use_tz=False))


def joined(parts: Iterable[str]) -> SafeString:
    """Parts that are not yet HTML are escaped."""
    return format_html_join("\n", "{}", ((part,) for part in parts if part))
