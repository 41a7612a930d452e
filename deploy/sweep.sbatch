#!/bin/bash
#SBATCH --job-name=cita-sweep
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#
# sbatch sweep.sbatch IMAGES --out STORE [OPTION...]
#
# This job only coordinates; it submits worker jobs as jobqueue.yaml describes. If it runs out of
# time, submit it again and it resumes.
set -euo pipefail
exec cita-sweep sweep --cluster slurm "$@"
