"""This module keeps imports working until their users take them from `naming.building`."""

from cita_sweep.descriptors.naming.building import BUILT_IN, JOINED, MASS_CURVE, find

__all__ = ["BUILT_IN", "JOINED", "MASS_CURVE", "find"]
