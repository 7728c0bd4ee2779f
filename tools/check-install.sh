#!/bin/sh
# Installs Kinegraph outside the checkout, from a wheel and then from the last commit, and runs it as a user would.
set -eu

checkout=$(pwd)
take="${KINEGRAPH_DATA:-$checkout/../shared/data}/video/balance_4cam"
[ ! -d "$take" ] || take=$(cd "$take" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
.venv/bin/python -m venv "$scratch/venv"
cd "$scratch"
export KINEGRAPH_CACHE="$scratch/cache"

for source in dist/*.whl "git+file://$checkout"; do
    echo "== Installing $source"
    venv/bin/python -m pip uninstall --quiet --yes kinegraph 2>/dev/null
    venv/bin/python -m pip install --quiet "$source"
    rm -rf demo multicam
    venv/bin/kinegraph run demo --out demo --no-cache
    test -s demo/gestures.csv
    if [ -d "$take" ]; then
        venv/bin/kinegraph run multicam videos="$take/videos" calibration="$take/Calib_qualisys.toml" --out multicam --no-cache
        test -s multicam/motion.glb
    else
        echo "Skipped multicam: no real recordings at $take"
    fi
done
