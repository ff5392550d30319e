#!/usr/bin/env python3
"""Rewrite the parameter table in docs/node.md, and config/tracker.yaml, from config.py."""

import json
import re
from pathlib import Path

from mbtrack_ros.config import OPTIONS, Option

ROOT = Path(__file__).resolve().parents[1]


def allowed(option: Option) -> str:
    if option.limits:
        return "{:g} to {:g}".format(*option.limits)
    return ", ".join(option.choices or ())


def table() -> str:
    rows = ["| Parameter | Default | Values | Live | Meaning |", "|---|---|---|---|---|"]
    rows += [
        f"| `{o.name}` | `{json.dumps(o.default)}` | {allowed(o)} | {'yes' if o.live else 'no'} "
        f"| {o.help} |"
        for o in OPTIONS.values()
    ]
    return "\n".join(rows) + "\n"


def parameter_file() -> str:
    lines = ["# Every parameter of tracker_node, at its default.", "/**:", "  ros__parameters:"]
    for option in OPTIONS.values():
        lines.append(f"    # {option.help}")
        values = f"  # {allowed(option)}" if allowed(option) else ""
        lines.append(f"    {option.name}: {json.dumps(option.default)}{values}")
    return "\n".join(lines) + "\n"


def current_texts() -> dict[Path, str]:
    page = ROOT / "docs" / "node.md"
    text = re.sub(r"(?m)^\| Parameter .*\n(\|.*\n)*", lambda _: table(), page.read_text("utf-8"))
    return {page: text, ROOT / "config" / "tracker.yaml": parameter_file()}


if __name__ == "__main__":
    for path, text in current_texts().items():
        path.write_text(text, "utf-8")
