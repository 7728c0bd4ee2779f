"""HTML in which text is always escaped, unless it was built here as `Html`."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files


class Html(str):
    """Markup that is safe to put in a page as it is."""

    __slots__ = ()


def tag(name: str, /, *children: str, **attributes: object) -> Html:
    """Return an element. Underscores in attribute names become hyphens, and `class_` is `class`."""
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"' for key, value in attributes.items()
    )
    content = "".join(child if isinstance(child, Html) else escape(child) for child in children)
    return Html(f"<{name}{settings}>" + ("" if name in ("img", "meta") else f"{content}</{name}>"))


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """Return a table with a heading row."""
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", tag("tr", *(tag("th", column) for column in columns))), tag("tbody", *body))


def section(title: str, explanation: str, *content: str) -> Html:
    """Return a titled part of the page, with a line on how to read it."""
    return tag("section", tag("h2", title), tag("p", explanation, class_="hint"), *content)


def page(title: str, *content: str) -> str:
    """Return a whole page that needs no other file and runs no script."""
    style = Html(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", style),
    )
    return "<!doctype html>\n" + tag("html", head, tag("body", tag("main", tag("h1", title), *content)), lang="en")
