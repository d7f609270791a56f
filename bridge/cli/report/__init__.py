"""The results of ``ratebridge check`` as one page that needs no other file and no network."""

from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from bridge.cli import tables, words
from bridge.cli.figures import own_style
from bridge.cli.report.sections import sections_of
from bridge.cli.summary import Summary
from bridge.cli.terminal import is_numeric


def page(summary: Summary) -> str:
    """Return the HTML. All text is escaped, so that names from the script stay text."""
    environment = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["numeric"] = is_numeric
    with own_style():
        sections = list(sections_of(summary))
    return environment.get_template("page.html").render(
        subject=words.subject(summary),
        headline=words.headline(summary),
        is_reliable=bool(summary.answer and not summary.answer.reasons),
        failure=summary.failure,
        rates=tables.rates(summary),
        phases=tables.phases(summary) if summary.phases else None,
        extent=words.extent(summary),
        legend=words.legend(summary) if summary.answer else "",
        findings=words.findings(summary),
        reasons=words.reasons(summary),
        notes=words.notes(summary),
        sections=sections,
        version=version("ratebridge"),
    )
