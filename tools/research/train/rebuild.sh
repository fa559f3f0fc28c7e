#!/usr/bin/env bash
# Makes the shipped weights again, from a git clone with the `train` extra installed. Run it again to go on after a stop.
# Each part is trained by the commit that its shipped file names, since any later change may move the last bit.
# Usage: rebuild.sh FOLDER OUT [OPTION of stethos train]...
set -euo pipefail
[ $# -ge 2 ] || { echo "Give the folder of recordings, and a folder for the weights." >&2; exit 2; }
folder=$1 out=$2 options=("${@:3}")
joint_commit=26aa5a4de7fe69f82ebe80c31c2fbaedb76ce00c  # of the weights that the analysis's last stage started from
clone=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git clone --quiet --shared --no-checkout "$clone" "$scratch/stethos"

mkdir -p "$out/start"
for name in separator listener lungs; do
    git -C "$clone" show "5c19636:dsp/learned/$name.npz" > "$out/start/$name.npz"
done
shipped_commit() {
    python -c 'import json, sys, numpy; print(json.loads(str(numpy.load(sys.argv[1])["recipe"]))["commit"])' \
        "$clone/dsp/learned/$1.npz"
}
finished() { [ -e "$1.npz" ] && [ ! -e "$1.progress" ]; }

train() {
    local part=$1 commit=$2 start=$3 file=$4
    finished "$file" && return
    git -C "$scratch/stethos" checkout --quiet "$commit"
    if ! PYTHONPATH=$scratch python -m stethos.tools.cli train "$folder" \
        --out "$(dirname "$file")" --start "$start" --seed 0 --leave-out copd --only "$part" "${options[@]}"; then
        finished "$file" || exit 1
        echo "$file.npz is whole. Its commit has no weights for the other parts, and so could not validate it." >&2
    fi
}

train separator "$(shipped_commit separator)" "$out/start" "$out/separator"
train analysis "$joint_commit" "$out/start" "$out/joint/analysis"
train lungs "$(shipped_commit analysis)" "$out/joint" "$out/analysis"
train rules "$(shipped_commit rules)" "$out/start" "$out/rules"
