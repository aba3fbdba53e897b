#!/usr/bin/env bash
# One array task for each job file, with results in DIR/NAME:
#   sbatch --array=1-3 jobs/array.slurm DIR a.toml b.toml c.toml
# Submit the same line again to go on with the unfinished ones.
#SBATCH --job-name=signopt
#SBATCH --ntasks=32
#SBATCH --time=24:00:00
#SBATCH --mem-per-cpu=1G
set -euo pipefail

# Load your site's MPI module and activate your Python environment here.
# SIGNOPT_LAUNCHER replaces srun, for example with "srun --mpi=pmix" or "mpirun".
read -ra launcher <<< "${SIGNOPT_LAUNCHER:-srun}"
export SLURM_KILL_BAD_EXIT=1 # or else the other ranks would wait for one that has died
jobs=("" "${@:2}")
job=${jobs[${SLURM_ARRAY_TASK_ID:?submit with --array=1-N}]:?the array must run from 1 to the number of job files}
out=$1/$(basename "$job" .toml)
rm -f "$out/status.json"
status=0
"${launcher[@]}" python -m signopt.run "$job" --out "$out" || status=$?

# A launcher may change the exit status, so the folder says how the launch ended.
case $(cat "$out/status.json" 2> /dev/null) in
    *'"done"'*) exit 0 ;;
    *'"out of time"'* | *'"stopped"'*) exit 75 ;;
    *) exit "$status" ;;
esac
