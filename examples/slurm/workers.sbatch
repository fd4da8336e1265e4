#!/bin/bash
# Twenty workers of four cores each, for the service of a home that the compute nodes share:
#
#   subsetlab serve --cluster --workers 0
#   sbatch workers.sbatch
#
# Export SUBSETLAB_HOME first, unless the home is the default one. Arguments go to the workers, so
# repeat the service's plug-ins: sbatch workers.sbatch --plugin idea.py:mine
# The logs are slurm-*.out, in the folder that you submit from.
#
#SBATCH --job-name=subsetlab
#SBATCH --array=1-20
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --hint=nomultithread
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
#SBATCH --requeue
# Half a minute before the time limit, the worker is told to hand its jobs back.
#SBATCH --signal=B:TERM@30
set -euo pipefail

# With exec the worker takes this shell's place, and so gets its signals.
exec subsetlab worker --exit-when-idle "${IDLE_SECONDS:-300}" "$@"
