"""HTML from the templates in reports/. Every value is escaped unless it is Markup, which only our own figures are."""

from functools import cache
from typing import TYPE_CHECKING, Any

from proglock import __version__, assets, formatting
from proglock.errors import counted

if TYPE_CHECKING:
    from jinja2 import Environment


def render_html(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> "Environment":
    # A package's rerun imports the steps of the freeze, renders no page, and does not install Jinja.
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(assets.TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters |= {
        "counted": counted,
        "fixed": formatting.fixed,
        "moment": formatting.moment,
        "p_value": formatting.p_value,
        "percent": formatting.percent,
        "plain": formatting.plain,
    }
    return environment
