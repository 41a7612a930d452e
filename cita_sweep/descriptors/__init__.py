"""CITA and the baselines, behind one small protocol."""
