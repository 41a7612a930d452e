"""Summarise what a store found and how it was made, and several stores side by side."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from html import escape
from typing import Any

import numpy as np

from cita_sweep.dashboard.charts import benchmark, maps
from cita_sweep.dashboard.charts.landscape import landscape_of
from cita_sweep.dashboard.introduction import Introduction
from cita_sweep.dashboard.library import ModelFile, StoreOrModel
from cita_sweep.dashboard.markup import masks, model
from cita_sweep.dashboard.markup.controls import clickable
from cita_sweep.dashboard.markup.pictures import figure, thumbnails
from cita_sweep.dashboard.markup.text import command, heading, note
from cita_sweep.dashboard.markup.text import table as as_table
from cita_sweep.errors import InputError, counted
from cita_sweep.store.exports import pixel_tables, tables
from cita_sweep.store.results import BenchmarkResults, Results, Snapshot, SweepResults
from cita_sweep.store.results.benchmarks import BEST, OPTIMISTIC, TIED
from cita_sweep.store.results.maps import MapResults
from cita_sweep.store.results.regions import Regions

_LOOKS = {BEST: "best", TIED: "tied", OPTIMISTIC: "optimistic"}
_FLAT = "No setting differs from the chosen one by more than the noise of the folds."
_NESTED = "Quote the nested estimate: its test images had no part in choosing the setting."

MOST_CLASSES, MOST_FACTS = 12, 3

Link = Callable[[str, str], str]  # from a store's title and some HTML, to a link that opens it


def headline(results: StoreOrModel) -> str:
    facts, remarks = main_facts(results), caveats(results)
    if isinstance(results, Results):
        facts |= _of_data(results)
    if isinstance(results, SweepResults):
        remarks += _about_the_choice(results)
    return f'<div class="summary">{fact_list(facts)}{note(" ".join(remarks))}</div>'


def main_facts(results: StoreOrModel) -> dict[str, str]:
    """Return what a store found, the most important first."""
    if isinstance(results, ModelFile):
        return model.facts(results.model)
    facts = {}
    if isinstance(results, SweepResults):
        facts = _of_sweep(results)
    elif isinstance(results, BenchmarkResults):
        facts = _of_benchmark(results)
    elif isinstance(results, MapResults):
        facts = maps.facts(results)
    return _with_masks(results, facts) if results.has_masks else facts


def caveats(results: StoreOrModel) -> list[str]:
    if isinstance(results, ModelFile):
        return model.remarks(results.model)
    return results.caveats() if isinstance(results, Results) else []


def fact_list(facts: dict[str, str]) -> str:
    items = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
        for name, value in facts.items()
    )
    return f'<dl class="headline">{items}</dl>'


def _with_masks(results: Snapshot, facts: dict[str, str]) -> dict[str, str]:
    """Put the scores on all pixels in the place of those on the sample."""
    if not results.complete:
        return facts if isinstance(results, Results) else {"Unfinished": "no scores yet"}
    cell = (benchmark.best_method(results, 0), 0) if isinstance(results, BenchmarkResults) else ()
    kept = {name: text for name, text in facts.items() if not text.endswith("%")}
    tested = {"Images tested": f"{len(set(results['region_source'].tolist())):,}"}
    return kept | masks.facts(Regions(results).figures(cell)) | tested


def _rates(results: Results, found: dict[str, Any], plain: str, balanced: str) -> dict[str, str]:
    facts = {plain: tables.with_deviation(found["success_rate"], found["deviation"]) + " %"}
    if results.shows_balanced:
        pair = found["balanced_success_rate"], found["balanced_deviation"]
        facts[balanced] = tables.with_deviation(*pair) + " %"
    return dict(reversed(facts.items())) if results.metric == "balanced" else facts


def _of_sweep(results: SweepResults) -> dict[str, str]:
    facts = {"Method": results.features.title}
    if (best := landscape_of(results).best) is not None:
        title = "Chosen setting" if results.complete else "Chosen setting so far"
        facts[title] = results.describe(best)
    if nested := results.nested():
        facts |= _rates(results, nested, "Nested estimate", "Balanced, nested")
    if best is not None:
        own = results.figures_at(best)
        facts |= _rates(results, own, "The setting's rate (optimistic)", "Balanced (optimistic)")
    if results.dropped.any():
        facts["Dropped by halving"] = f"{100 * results.dropped.mean():.0f} % of the settings"
    return facts


def _about_the_choice(results: SweepResults) -> list[str]:
    land = landscape_of(results)
    remarks = [_FLAT if land.is_flat else "", results.choice_note()]
    if land.best and land.edges:
        where = ", ".join(land.options[at].at(land.best[at]) for at in land.edges)
        remarks.append(
            f"The rate still rises at the grid's edge ({where}), so a wider grid may do better."
        )
    if results.nested():
        if not results.has_masks:
            remarks += [_NESTED, results.estimate_note()]
    elif land.best and results.complete:
        remarks.append(f"There is no nested estimate: {results.why_not_nested()}.")
    return list(filter(None, remarks))


def _of_benchmark(results: BenchmarkResults) -> dict[str, str]:
    """Return the winner under the first condition, once all its rivals are scored."""
    if not (winners := results.winners[:, 0]).any():
        return {}
    facts = {f"Best method, {results['condition'][0]}": ", ".join(results["method"][winners])}
    found = results.figures_at((benchmark.best_method(results, 0), 0))
    return facts | _rates(results, found, "Its success rate", "Its balanced rate")


def _of_data(results: Results) -> dict[str, str]:
    facts = {}
    if results.majority_rate is not None:
        facts["Majority rate"] = f"{results.majority_rate:.1f} %"
    facts["Sampled pixels" if results.has_masks else "Images"] = f"{results.sizes['image']:,}"
    if results.basis.groups < results.basis.images:
        facts["Independent groups tested"] = f"{results.basis.groups:,}"
    facts["Classes"] = f"{results.sizes['class']:,}"
    if not results.complete:
        dropped = int(results.dropped.sum()) if isinstance(results, SweepResults) else 0
        done, cells = int(results.scored.sum()), results.scored.size
        unit = "setting" if isinstance(results, SweepResults) else "score"
        left = f", {cells - done - dropped:,} to go" if done + dropped < cells else ""
        facts["Unfinished"] = f"{done:,} of {counted(cells, unit)} done{left}"
    return facts


def provenance(results: StoreOrModel) -> str:
    if isinstance(results, ModelFile):
        return ""  # its view has a table of that
    settings, parts = results.attributes, []
    if isinstance(results, Results):
        is_given = settings.get("split") == "given"
        were_found = results.basis.groups < results.basis.images
        found = ", with related images together" if were_found else ""
        words = {None: "", "none": "", "auto": found}
        grouped = words.get(settings.get("groups"), f", grouped by {settings.get('groups')}")
        folds = "The given split" if is_given else counted(results.sizes["fold"], "fold")
        parts += [folds + grouped, f"seed {settings['seed']}"]
    parts.append(f"cita-sweep {settings['versions']['cita-sweep']}")
    date = str(settings.get("created") or "").replace("T", " ").replace("+00:00", " UTC")
    parts.append(f"made {date}" if date else "date not recorded")
    text = note(" · ".join(parts) + ". To make it again, in the folder that holds it:")
    return f'<div class="provenance">{text}{command(results.command())}</div>'


def benchmark_table(results: BenchmarkResults, interactive: bool = False) -> str:
    table, conditions = tables.summary_table(results), results["condition"].tolist()

    def cell(row: str, method: str, text: str) -> str:
        look, content = _LOOKS.get(text.rpartition(" ")[2]), escape(text)
        if interactive and (condition := row.removesuffix(", balanced")) in conditions:
            content = clickable(
                content, {"view": "errors", "method": method, "condition": condition}
            )
        return f'<td class="{look}">{content}</td>' if look else f"<td>{content}</td>"

    header = "".join(f"<th>{escape(name)}</th>" for name in table.columns)
    rows = (
        f"<tr><td>{escape(name)}</td>"
        + "".join(cell(name, *pair) for pair in zip(table.columns[1:], texts, strict=True))
        + "</tr>"
        for name, *texts in table.itertuples(index=False)
    )
    legend = note(tables.legend(results))
    if cells := results.pixel_summary():
        legend += note("That is on the sample of pixels. On every labelled pixel:")
        legend += as_table(pixel_tables.cells_table(cells))
    return f'<div class="scroll"><table><tr>{header}</tr>{"".join(rows)}</table></div>{legend}'


def overview(
    stores: Mapping[str, StoreOrModel], link: Link, introduction: Introduction | None = None
) -> str:
    """Return the dashboard's first page, which is also the top of a report."""
    sections = introduction.sections if introduction else {}
    titles = dict.fromkeys([*filter(stores.__contains__, sections), *stores])
    entries = "".join(_entry(title, stores[title], link, sections.get(title)) for title in titles)
    top = _introduction(introduction, stores) if introduction else ""
    return f'{top}<div class="overview">{entries}</div>'


def _entry(title: str, shown: StoreOrModel, link: Link, section: tuple[str, str] | None) -> str:
    name, purpose = section or (title, "")
    try:
        facts = dict(list(main_facts(shown).items())[:MOST_FACTS])
        body = fact_list(facts) + note(" ".join(caveats(shown)))
    except (InputError, OSError):
        body = note("Its results cannot be read.")
    kind = f"{title} is {shown.noun}" if section else shown.noun.capitalize()
    text = f"<p>{escape(purpose)}</p>" if purpose else ""
    return f"<section><h2>{link(title, escape(name))}</h2>{note(kind + '.')}{text}{body}</section>"


def _introduction(introduction: Introduction, stores: Mapping[str, StoreOrModel]) -> str:
    paragraphs = "".join(f"<p>{escape(text)}</p>" for text in introduction.paragraphs)
    examples = ""
    with suppress(InputError, OSError, StopIteration):
        examples = _examples(next(s for s in stores.values() if isinstance(s, Results)))
    title = heading(introduction.title)
    return f'<div class="summary introduction">{title}{paragraphs}{examples}</div>'


def _examples(results: Results) -> str:
    """Show one image of each class."""
    labels, firsts = (a[:MOST_CLASSES] for a in np.unique(results["class_index"], True))
    pictures = zip(thumbnails(results, firsts.tolist()), results["class_name"][labels], strict=True)
    return f'<div class="strip">{"".join(figure(*picture) for picture in pictures)}</div>'
