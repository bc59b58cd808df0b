"""Filling in the page. The template escapes every value."""

import os
from importlib.resources import files
from typing import Any

import jinja2

from ainvstore.outputs.guard import HTML, Output, guard
from ainvstore.outputs.writing import output
from ainvstore.reporting import charts
from ainvstore.reporting.statistics import Statistics, gather
from ainvstore.store.reader import open_reader
from ainvstore.store.schema import ADDITIVE
from ainvstore.workspace.space import temporary


def _counts(info: dict[str, Any], found: Statistics) -> dict[str, str]:
    counts = {
        "Animals": info["animals"],
        "Founders": found.parents_known[0],
        "One parent known": found.parents_known[1],
        "Parents added": info["parents_added"],
        "Sires": found.sires,
        "Dams": found.dams,
        "Generations": info["generations"],
        "Inbred animals": found.classes[1:].sum(),
    }
    return {name: f"{value:,}" for name, value in counts.items()} | {
        "Mean F": f"{info['mean_inbreeding']:.4f}",
        "Largest F": f"{info['max_inbreeding']:.4f}",
        "Stored cells of A⁻¹": f"{info['effects'][ADDITIVE]['nonzeros']:,}",
        "log |A|": f"{info['log_det_a']:,.1f}",
    }


def write_report(
    store: str | os.PathLike[str],
    path: str | os.PathLike[str],
    memory: str | float | None,
    scratch: str | os.PathLike[str] | None,
) -> None:
    with open_reader(store) as reader, temporary(memory, scratch) as space:
        guard([Output(path, HTML)], reader.files())
        reader.warn_if_stale()
        coded, info, inbreeding = reader.coded(space), reader.info(), reader.column("inbreeding")
        found = gather(coded, inbreeding, reader.inverse(ADDITIVE), space)

        def f(row: int) -> float:
            return float(inbreeding[row : row + 1][0])

        def family(row: int) -> list[str]:
            return [coded.label(k) for k in (row, *(coded[role][row : row + 1][0] for role in ("sire", "dam")))]

        template = jinja2.Template(files(__package__).joinpath("page.html").read_text("utf-8"), autoescape=True)
        page = template.render(
            name=reader.path.name,
            origin=info["provenance"],
            variants=info["variants"],
            counts=_counts(info, found),
            charts=charts.draw(found, len(coded)),
            period="birth year" if found.by_year else "generation",
            undated=found.undated,
            sires=[(coded.label(row), n, 100 * n / info["animals"], f(row)) for row, n in found.top_sires],
            inbred=[(*family(row), f(row)) for row in found.most_inbred],
            warnings=[text for level, text in info["provenance"]["notes"] if level == "warning"],
        )
    with output(path) as out:
        out.write(page.encode(errors="replace"))
