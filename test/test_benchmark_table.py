from benchmarks.table import Row, with_table


def test_a_table_is_added_once_and_then_replaced_in_place():
    page = with_table("# Benchmarks\n", "hill", [Row("outage", "≤ 2 m", "3 m", False)])
    assert "| outage | ≤ 2 m | 3 m | **missed** |" in page
    page = with_table(page + "\nProse.\n", "hill", [Row(r"a|b \1", "≤ 2 m", "1 m", True)])
    assert "missed" not in page
    assert page.endswith("| a\\|b \\1 | ≤ 2 m | 1 m | met |\n<!-- end hill -->\n\nProse.\n")
