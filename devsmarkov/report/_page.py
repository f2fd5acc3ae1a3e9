"""A result as one HTML page that needs no network."""

import base64
import io
from importlib import metadata

import jinja2
from matplotlib.figure import Figure

from devsmarkov._results import Result, printable
from devsmarkov.kernel._files import PathLike, replace_text
from devsmarkov.report._plot import plot, views


def write_report(
    result: Result, path: PathLike, *, command: str | None = None, seed: int | None = None
) -> None:
    """Write the answer, every picture and table of `result`, and the `command` and `seed` behind it."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("devsmarkov.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
    )
    page = templates.get_template("page.html").render(
        summary=result.summary(),
        figures=[_figure(result, name) for name in views(result)],
        command=command,
        seed=seed,
        version=metadata.version("devsmarkov"),
    )
    with replace_text(path) as file:
        file.write(page)


def _figure(result: Result, view: str) -> dict[str, str]:
    ax = plot(result, view)
    assert isinstance(ax.figure, Figure)
    png = io.BytesIO()
    ax.figure.savefig(png, format="png", bbox_inches="tight")
    return {"title": ax.get_title(loc="left") or view, "png": base64.b64encode(png.getvalue()).decode()}
