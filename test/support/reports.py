"""What every benchmark's report must hold."""


def assert_reported(folder, suites, names):
    """Each named suite has tables, which are on the page and have a figure in every row."""
    page = (folder / "benchmarks.md").read_text(encoding="utf-8")
    assert list(suites) == names
    for suite in suites.values():
        assert suite["tables"]
        for table in suite["tables"]:
            assert f"### {table['title']}" in page
            assert all(any(cell is not None for cell in row[1:]) for row in table["rows"])
