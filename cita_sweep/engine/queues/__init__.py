"""These modules run workers as jobs on SLURM, PBS, SGE or LSF."""
