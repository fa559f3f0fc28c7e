#!/usr/bin/env bash
# Makes the shipped weights again, from a git clone with the `train` extra installed. Run it again to go on after a stop.
# Each part is trained by the commit that its shipped file names, since any later change may move the last bit.
# Usage: rebuild.sh FOLDER OUT [OPTION of stethos train]...
set -euo pipefail
[ $# -ge 2 ] || { echo "Give the folder of recordings, and a folder for the weights." >&2; exit 2; }
folder=$1 out=$2
shift 2
clone=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git clone --quiet --shared --no-checkout "$clone" "$scratch/stethos"

mkdir -p "$out/start"
for name in separator listener lungs; do
    git -C "$clone" show "5c19636:dsp/learned/$name.npz" > "$out/start/$name.npz"
done
commit_of='import json, sys, numpy; print(json.loads(str(numpy.load(sys.argv[1])["recipe"]))["commit"])'
finished() { [ -e "$out/$part.npz" ] && [ ! -e "$out/$part.progress" ]; }
for part in separator analysis rules; do
    finished && continue
    git -C "$scratch/stethos" checkout --quiet "$(python -c "$commit_of" "$clone/dsp/learned/$part.npz")"
    if ! PYTHONPATH=$scratch python -m stethos.tools.cli train "$folder" \
        --out "$out" --start "$out/start" --seed 0 --leave-out copd --only "$part" "$@"; then
        finished || exit 1
        echo "$part.npz is whole. Its commit has no weights for the other parts, and so could not validate it." >&2
    fi
done
