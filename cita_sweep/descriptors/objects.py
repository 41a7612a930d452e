"""This module keeps an import working until its user takes `method_of` from the registry."""

from cita_sweep.descriptors.registry import method_of as method_of
