#!/usr/bin/env bash
# A job that goes back into the queue until it is done:
#   sbatch jobs/resubmit.slurm JOB.toml DIR [--set KEY=VALUE ...]
# scancel ends it for good.
#SBATCH --job-name=signopt
#SBATCH --ntasks=128
#SBATCH --time=24:00:00
#SBATCH --mem-per-cpu=1G
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Load your site's MPI module and activate your Python environment here.
# SIGNOPT_LAUNCHER replaces srun, for example with "srun --mpi=pmix" or "mpirun".
read -ra launcher <<< "${SIGNOPT_LAUNCHER:-srun}"
status=0
"${launcher[@]}" python -m signopt.run "${1:?give a job file}" --out "${2:?give an output folder}" "${@:3}" || status=$?

# A requeued job keeps its number and all options that sbatch was given. Where requeueing is switched off,
# replace this command with: sbatch jobs/resubmit.slurm "$@"
if [ "$status" -eq 75 ]; then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
