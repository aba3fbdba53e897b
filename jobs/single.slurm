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
export SLURM_KILL_BAD_EXIT=1 # or else the other ranks would wait for one that has died
job=${1:?give a job file} out=${2:?give an output folder}
rm -f "$out/status.json"
status=0
"${launcher[@]}" python -m signopt.run "$job" --out "$out" "${@:3}" || status=$?

# A launcher may change the exit status, so the folder says how the launch ended.
case $(cat "$out/status.json" 2> /dev/null) in
    *'"done"'*) exit 0 ;;
    *'"out of time"'* | *'"stopped"'*) exit 75 ;;
    *) exit "$status" ;;
esac
