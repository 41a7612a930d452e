"""The features of one picture, as a run computes them."""

from cita_sweep.features.describe import describe


def features_of(method, picture, name="image"):
    return describe(method, [picture], [name])[0]
