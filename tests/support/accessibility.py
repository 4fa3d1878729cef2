"""axe-core on a page of Playwright's."""

from functools import cache
from pathlib import Path

import pytest

AXE = Path(__file__).resolve().parents[2] / "node_modules" / "axe-core" / "axe.min.js"


@cache
def _axe():
    if not AXE.exists():
        pytest.skip("axe-core is not installed: run `npm install`")
    return AXE.read_text(encoding="utf-8")


def serious_faults(page):
    """Each as its rule and the first elements that break it."""
    page.evaluate(_axe())
    violations = page.evaluate("axe.run({resultTypes: ['violations'], preload: false}).then(found => found.violations)")
    return [
        (violation["id"], [node["html"][:200] for node in violation["nodes"][:3]])
        for violation in violations
        if violation["impact"] in ("serious", "critical")
    ]
