"""HTML in which any plain string is text, whatever a user has put in it."""

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup that is safe as it stands."""


def tag(name: str, *children: str, **attributes: object) -> Html:
    """An element. `class_` becomes class and `data_chart` data-chart."""
    spelt = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{spelt}>{joined(children)}</{name}>")


def joined(children: Iterable[str]) -> Html:
    """The children one after another."""
    return Html("".join(child if isinstance(child, Html) else escape(child) for child in children))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers") -> Html:
    """A table on a card of its own; `kind` is its CSS class."""
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    content = tag("table", tag("thead", head), tag("tbody", *body), class_=kind)
    return tag("div", content, class_="card wide scrolls")
