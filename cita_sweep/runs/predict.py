"""This is the public path of `predict`."""

from cita_sweep.runs.models.predict import predict

__all__ = ["predict"]
