"""A store's scores against masks, as text."""

from cita_sweep.io.text_tables import to_text
from cita_sweep.store.exports import pixel_tables
from cita_sweep.store.results import BenchmarkResults, EvaluationResults, SweepResults


def held_out_text(results: SweepResults | BenchmarkResults | EvaluationResults) -> str:
    """Empty until every image is scored."""
    if (figures := results.summary()["held_out_pixels"]) is None:
        return ""
    if isinstance(results, EvaluationResults):
        return pixel_tables.evaluation_text(figures)
    tested = pixel_tables.held_out(results["region_source"].tolist())
    if isinstance(results, BenchmarkResults):
        table = to_text(pixel_tables.cells_table(figures))
        return f"On every labelled pixel of {tested}:\n{table}{pixel_tables.EXPLANATION}"
    how = (
        "each tested with a setting that was chosen without it"
        if results.summarised
        else "optimistic"
    )
    return pixel_tables.scores_text(figures, f"{tested} ({how})")
