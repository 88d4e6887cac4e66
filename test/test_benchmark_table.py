import re
from concurrent.futures import ThreadPoolExecutor

from benchmarks import __main__ as main
from benchmarks.table import OURS, Row, markdown, with_table

PAGE = "# Benchmarks\n\nBefore.\n<!-- begin a -->\nold\n<!-- end a -->\nAfter.\n"
ROW = Row("x|y", {OURS: r"1 \1 m", "Raw fixes": "3 m"}, "at most 0.5 m", False)


def test_a_table_replaces_only_what_is_between_its_markers():
    table = "| Case | indoor_loc | Raw fixes |\n|---|---|---|\n| x\\|y | 1 \\1 m | 3 m |"
    assert with_table(PAGE, "a", [ROW]) == PAGE.replace("old", table)


def test_a_new_case_is_appended_once():
    page = with_table(PAGE, "b", [ROW])
    assert page.startswith(PAGE) and "<!-- begin b -->" in page
    assert with_table(page, "b", [ROW]) == page


def test_targets_and_checks_reach_the_terminal_only():
    check = Row("check", {OURS: "2"}, "none", True, shown=False)
    assert "MISSED: at most 0.5 m" in ROW.line() and "met: none" in check.line()
    assert markdown([ROW, check]) == markdown([Row(ROW.case, ROW.columns)])
    assert with_table(PAGE, "b", [check]) == PAGE


def test_other_headings_start_another_table():
    other = Row("z", {OURS: "2 s", "rosbags": "1 s"})
    assert markdown([ROW, other]) == f"{markdown([ROW])}\n\n{markdown([other])}"


def test_runs_that_write_at_once_keep_each_others_tables(tmp_path):
    page, names = tmp_path / "page.md", [f"case-{number}" for number in range(20)]
    page.write_text(PAGE)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: main.write(page, name, [ROW]), names))
    assert all(f"<!-- begin {name} -->" in page.read_text() for name in names)


def test_the_page_has_a_section_for_each_case_in_the_same_order():
    headings = re.findall(r"^### (.+)$", main.PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    assert headings == list(main.CASES)
