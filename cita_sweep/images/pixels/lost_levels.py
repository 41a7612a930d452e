"""Warn if the mapping to 8 bits squeezes or clips deeper images, and advise a better range."""

from collections.abc import Iterable, Sequence

import numpy as np

from cita_sweep.errors import counted, option, some, warn
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import Facts, Span, ValueSpread, width_of


def warn_of_lost_levels(
    facts: Iterable[Facts], decoding: Decoding, names: Sequence[str] = ()
) -> None:
    """Warn if the rule for the whole data set squeezes or clips any image's values."""
    facts = list(facts)
    by_type: dict[str, dict[int, ValueSpread]] = {}
    for index, fact in enumerate(facts):
        if fact.spread:
            by_type.setdefault(fact.dtype, {})[index] = fact.spread
    if facts and not by_type and decoding.value_range:
        warn(f"{option('value_range')} has no effect: 8-bit images are always used as they are.")
    for dtype, spreads in by_type.items():
        low, high = _enclosing(spread.extremes for spread in spreads.values())
        black, white = decoding.value_range or (low, high)
        if low < black or high > white:
            warn(
                f"The {dtype} values run from {low:g} to {high:g}; those outside "
                f"{option('value_range', _format_range((black, white)))} are clipped."
            )
        _warn_if_squeezed(dtype, spreads, names, decoding.value_range is not None)


def _warn_if_squeezed(
    dtype: str, spreads: dict[int, ValueSpread], names: Sequence[str], has_range: bool
) -> None:
    squeezed = {index: spread for index, spread in spreads.items() if spread.is_squeezed()}
    if not squeezed:
        return
    worst = min(squeezed.values(), key=ValueSpread.levels)
    is_whole = "int" in dtype
    better = _fitting_range(list(spreads.values()), is_whole)
    if not worst.is_squeezed(better) or width_of(better) <= width_of(worst.mapped) / 2:
        wider = option("value_range", _format_range(better))
        advice = f"Give the true range: {wider} holds these values."
    elif has_range and 2 * len(squeezed) < len(spreads):
        return  # a few dull images, under a range that the user chose and that fits the rest
    else:
        own = _format_range(_fitting_range(list(squeezed.values()), is_whole))
        advice = (
            f"No one range suits all: {option('value_range', own)} suits these and clips the "
            "others. If they come from another camera or depth, convert them first."
        )
    low, high = _enclosing(spread.bulk for spread in squeezed.values())
    examples = f" ({some((names[index] for index in squeezed), 3)})" if names else ""
    warn(
        f"In {len(squeezed):,} of {counted(len(spreads), f'{dtype} image')}{examples} the values, "
        f"outliers apart, run from {low:g} to {high:g}, so mapping {_format_range(worst.mapped)} "
        f"to 8 bits keeps only {worst.levels()} of 256 levels at worst. {advice}"
    )


def _fitting_range(spreads: Sequence[ValueSpread], is_whole: bool) -> Span:
    """Return a range of whole bits, which will suit later images too, or else the tightest."""
    low, high = tightest = _enclosing(spread.bulk for spread in spreads)
    if not is_whole:
        digits = 2 - int(np.floor(np.log10(high - low)))
        return (
            round(float(np.floor(low * 10.0**digits)) / 10.0**digits, digits),
            round(float(np.ceil(high * 10.0**digits)) / 10.0**digits, digits),
        )
    if low < 0 <= high:
        half = 2 ** int(max(-low - 1, high)).bit_length()
        candidates = [(-half, half - 1)]
    else:
        size = 2 ** (int(low) ^ int(high)).bit_length()
        start = int(low) // size * size
        candidates = [(0, 2 ** int(high).bit_length() - 1)] if low >= 0 else []
        candidates.append((start, start + size - 1))
    helped = [spread for spread in spreads if not spread.is_squeezed(tightest)]
    for span in candidates:
        is_close = width_of(span) <= 3 * width_of(tightest)
        if is_close and not any(spread.is_squeezed(span) for spread in helped):
            return span
    return tightest


def _enclosing(spans: Iterable[Span]) -> Span:
    lows, highs = zip(*spans, strict=True)
    return min(lows), max(highs)


def _format_range(span: Span) -> str:
    return ":".join(np.format_float_positional(float(end), trim="-") for end in span)
