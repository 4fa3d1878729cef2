"""Writes docs/reference/result.schema.json: uv run python tests/release/result_schema.py"""

import json
from pathlib import Path

import lamella

FILE = Path(__file__).parents[2] / "docs" / "reference" / "result.schema.json"


def text():
    return json.dumps(lamella.result_schema(), indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    FILE.write_text(text(), encoding="utf-8")
