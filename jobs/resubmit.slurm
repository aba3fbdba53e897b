#!/usr/bin/env bash
# A job that goes back into the queue until it is done:
#   sbatch jobs/resubmit.slurm JOB.toml DIR [--set KEY=VALUE ...]
# A file named STOP in DIR, or scancel, ends it for good. So does a launch whose time is up before it does any work.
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
export SLURM_KILL_BAD_EXIT=1 # or else the other ranks would wait for one that has died
job=${1:?give a job file} out=${2:?give an output folder}
if [ "${SLURM_RESTART_COUNT:-0}" -gt 0 ] && [ -e "$out/STOP" ]; then # it was made while the job stood in the queue
    rm "$out/STOP"
    exit 75
fi
rm -f "$out/status.json"
status=0
"${launcher[@]}" python -m signopt.run "$job" --out "$out" "${@:3}" || status=$?

# A launcher may change the exit status, so the folder says how the launch ended.
# A requeued job keeps its number and all options that sbatch was given. Where requeueing is switched off,
# replace the scontrol command with: sbatch jobs/resubmit.slurm "$@"
case $(cat "$out/status.json" 2> /dev/null) in
    *'"done"'*) exit 0 ;;
    *'"out of time"'*) exec scontrol requeue "$SLURM_JOB_ID" ;;
    *'"stopped"'*) exit 75 ;;
    *) exit "$status" ;;
esac
