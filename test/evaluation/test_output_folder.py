import json

import pytest

from indoor_loc.errors import InputError
from indoor_loc.evaluation.output_folder import MANIFEST, replacing_outputs


def write(folder, *names, inputs=()):
    with replacing_outputs(folder, inputs) as scratch:
        for name in names:
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(" ".join(names))


def names_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*")} - {MANIFEST}


def test_only_our_own_untouched_outputs_are_cleared(tmp_path):
    write(tmp_path, "a", "stale", "edited", "input", "method/a")
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "edited").write_text("mine too")
    write(tmp_path, "a", inputs=[tmp_path / "input"])
    assert names_in(tmp_path) == {"a", "edited", "input", "notes"}


def test_a_failed_run_changes_nothing(tmp_path):
    write(tmp_path / "old", "a")
    for folder in ("old", "new"):
        with pytest.raises(KeyboardInterrupt), replacing_outputs(tmp_path / folder) as scratch:
            (scratch / "a").write_text("half")
            raise KeyboardInterrupt
    assert names_in(tmp_path) == {"old", "old/a", f"old/{MANIFEST}"}
    assert (tmp_path / "old" / "a").read_text() == "a"


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "b").write_text("mine")
    with pytest.raises(InputError, match="is an input"):
        write(tmp_path, "a", "b", inputs=[tmp_path / "b"])
    assert names_in(tmp_path) == {"b"}


def test_a_damaged_list_removes_nothing_outside_the_folder(tmp_path):
    (tmp_path / "empty").touch()
    write(tmp_path / "out", "a")
    for text in ("[", "[]", json.dumps({"crc32": {"../empty": 0, str(tmp_path / "empty"): 0}})):
        (tmp_path / "out" / MANIFEST).write_text(text)
        write(tmp_path / "out", "a")
    assert (tmp_path / "empty").exists()
