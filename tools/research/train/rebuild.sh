#!/usr/bin/env bash
# Makes the shipped weights again, from a checkout with the `train` extra installed. Run it again to go on after a stop.
# Usage: rebuild.sh FOLDER OUT
set -euo pipefail
[ $# = 2 ] || { echo "Give the folder of recordings, and a folder for the weights." >&2; exit 2; }
mkdir -p "$2/start"
for name in separator listener lungs; do
    git -C "$(dirname "$0")" show "5c19636:dsp/learned/$name.npz" > "$2/start/$name.npz"
done
for part in separator analysis rules; do
    if [ ! -e "$2/$part.npz" ] || [ -e "$2/$part.progress" ]; then
        stethos train "$1" --out "$2" --start "$2/start" --seed 0 --leave-out copd --only "$part"
    fi
done
