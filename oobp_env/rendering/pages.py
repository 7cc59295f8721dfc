"""Self-contained HTML pages. Every value is escaped, so users' text stays text."""

import math
from pathlib import Path
from typing import Any

import jinja2

from oobp_env import __version__
from oobp_env.storage.files import write_text


def write_page(path: Path, template: str, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    write_text(path, environment.get_template(template).render(package_version=__version__, **values))


def _number(value: float | None, style: str = ",.0f") -> str:
    """`value` in a format `style`, never as "-0". A missing value gives an empty text."""
    if value is None or math.isnan(value):
        return ""
    sign = "+" if style.startswith("+") else ""
    return format(value, f"{sign}z{style.lstrip('+')}")
