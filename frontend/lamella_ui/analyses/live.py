"""What the progress page shows of a run."""

from collections.abc import Sequence

from django.utils.safestring import SafeString

from lamella_ui.analyses.table import view_of
from lamella_ui.components.glimpses import RunGlimpses, StoredGlimpse


def live_html(kind: str, current: StoredGlimpse | None, finished: Sequence[StoredGlimpse]) -> SafeString:
    """From the latest glimpse of the work in progress and those of the finished items. It may be empty."""
    return view_of(kind).live(RunGlimpses(current, finished))
