import runpy

from support.command_line import CHECKOUT


def test_the_parameter_page_is_current():
    generator = runpy.run_path(str(CHECKOUT / "docs/generate_parameters.py"))
    is_current = generator["PAGE"].read_text(encoding="utf-8") == generator["page"]()
    assert is_current, "docs/parameters.md is out of date; run make docs"
