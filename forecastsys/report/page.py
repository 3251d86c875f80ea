"""A report as one HTML file that needs no network."""

import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs

from forecastsys.report.atomic import replacing
from forecastsys.report.content import Report
from forecastsys.report.payload import payload


def write_page(report: Report, path: Path) -> None:
    write_html("page", payload(report), path, report.title)


def write_html(name: str, data: dict[str, Any], path: Path, title: str = "") -> None:
    """The page of the assets `name`.html and `name`.js, which draws from `data`. head.html has the security policy."""
    page = Template(_asset("head.html") + _asset(f"{name}.html")).substitute(
        title=html.escape(title),
        style=_asset("page.css"),
        # Without a "<", no name can end the script element that holds it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join(_asset(f"{script}.js") for script in ("format", "charts", name)),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _asset(name: str) -> str:
    return (files("forecastsys.report") / "assets" / name).read_text(encoding="utf-8")
