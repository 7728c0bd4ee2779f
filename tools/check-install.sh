#!/bin/sh
# Installs Kinegraph outside the checkout, from a wheel and then from the last commit, and runs it and two
# plugins as a user would.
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

echo "== Installing a new plugin and the example plugin"
venv/bin/kinegraph new-plugin studio
cp -r "$checkout/examples/balance" balance
venv/bin/python -m pip install --quiet ./studio ./balance pytest mypy
venv/bin/kinegraph nodes --json >nodes.json
grep -q '"studio.measure_height"' nodes.json
grep -q '"balance.measure_sway"' nodes.json
venv/bin/python -c 'from node_editor.model.palette import *; assert search(all_choices(), "measure height")[0].pack == "studio"'
venv/bin/kinegraph run studio_example
venv/bin/kinegraph run sway points=demo/points.trc
for plugin in studio balance; do
    (cd "$plugin" && ../venv/bin/python -m pytest --quiet && ../venv/bin/mypy)
done
