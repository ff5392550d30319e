import signal

import pytest
from recordings import sliding_images, write_folder

from mbtrack_ros.cli.summary import Summary


def after_a_signal(method):
    def signalled(*arguments):
        signal.raise_signal(signal.SIGINT)
        return method(*arguments)

    return signalled


@pytest.mark.parametrize("words", [("track", "clip"), ("segment", "tracks.csv")])
def test_a_second_signal_leaves_the_word_on_what_was_saved(words, mbtrack, tmp_path, monkeypatch):
    write_folder(tmp_path / "clip", sliding_images(3))
    assert mbtrack("track", "clip", "-o", "tracks.csv")[0] == 0
    (tmp_path / "out.csv").write_text("earlier")
    # One after the first frame, and one when the files are closed.
    monkeypatch.setattr(Summary, "add", after_a_signal(Summary.add))
    monkeypatch.setattr(Summary, "text", after_a_signal(Summary.text))
    status, _, messages = mbtrack(*words, "-o", "out.csv")
    assert status == 130
    assert "Interrupted after 1 frame " in messages and "out.partial.csv" in messages
