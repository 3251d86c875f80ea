"""A report as one HTML file that needs no network."""

import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template

from plotly.offline import get_plotlyjs

from forecastsys.report.atomic import replacing
from forecastsys.report.content import Report
from forecastsys.report.payload import payload


def write_page(report: Report, path: Path) -> None:
    page = Template(_asset("page.html")).substitute(
        title=html.escape(report.title),
        style=_asset("page.css"),
        # Without a "<", no name can end the script element that holds it.
        data=json.dumps(payload(report), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join(_asset(name) for name in ("format.js", "charts.js", "page.js")),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _asset(name: str) -> str:
    return (files("forecastsys.report") / "assets" / name).read_text(encoding="utf-8")
