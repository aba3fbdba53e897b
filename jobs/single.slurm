#!/usr/bin/env bash
# One job:  sbatch jobs/single.slurm JOB.toml DIR [--set KEY=VALUE ...]
# signopt stops shortly before the time limit, with status 75. Submit the same line again to go on.
#SBATCH --job-name=signopt
#SBATCH --ntasks=128
#SBATCH --time=24:00:00
#SBATCH --mem-per-cpu=1G
set -euo pipefail

# Load your site's MPI module and activate your Python environment here.
# SIGNOPT_LAUNCHER replaces srun, for example with "srun --mpi=pmix" or "mpirun".
read -ra launcher <<< "${SIGNOPT_LAUNCHER:-srun}"
"${launcher[@]}" python -m signopt.run "${1:?give a job file}" --out "${2:?give an output folder}" "${@:3}"
