"""All charts share these colours, axes and labels."""

from dataclasses import dataclass

from cita_sweep.store.results import Results

# Okabe and Ito's colours, which people with any common colour blindness can tell apart; then Tol's.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#8C8C8C"),
    *("#882255", "#999933", "#332288", "#44AA99"),
)
ACCENT, MUTED, INK, EMPTY = "#D7263D", "#B4BAC2", "#1F2933", "#EEF0F3"


@dataclass(frozen=True)
class Axis:
    column: str  # its name in the CSV
    title: str
    log: bool = False


RATES = {
    "plain": Axis("success_rate", "Success rate (%)"),
    "balanced": Axis("balanced_success_rate", "Balanced rate (%)"),
}
ITERATIONS = Axis("iteration", "Iterations")


def colour_of(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def shortened(text: str, most: int = 22) -> str:
    """Shorten a tick's label. Hovering and the CSV give the whole text."""
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


def majority(results: Results, metric: str) -> float | None:
    """Return what always answering with the largest class scores, where that says anything."""
    return results.majority_rate if metric == "plain" else None
