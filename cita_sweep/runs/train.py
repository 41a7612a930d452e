"""This is the public path of `train`."""

from cita_sweep.runs.models.train import train

__all__ = ["train"]
