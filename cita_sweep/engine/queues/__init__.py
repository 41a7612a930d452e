"""Workers as jobs on SLURM, PBS, SGE or LSF."""
