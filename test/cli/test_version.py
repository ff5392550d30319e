import re
from pathlib import Path
from xml.etree import ElementTree

import yaml

from mbtrack_ros import __version__

ROOT = Path(__file__).parents[2]


def test_the_manifest_the_citation_and_the_changelog_give_the_packages_version():
    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__
    assert re.findall(r"(?m)^## (\d+\.\d+\.\d+)", changelog)[0] == __version__
