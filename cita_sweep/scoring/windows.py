"""A map's windows lie at these places along one side of an image."""


def window_starts(length: int, window: int, stride: int, flush: bool = True) -> list[int]:
    """Return the windows' starts. With `flush`, one more covers any remainder at the edge."""
    last = length - window
    starts = list(range(0, last + 1, stride))
    if flush and last % stride:
        starts.append(last)
    return starts
