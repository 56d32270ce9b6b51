#!/usr/bin/env bash
# Installs the last commit from a wheel and from a git URL, and runs the command outside the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$checkout" source
"$checkout/.venv/bin/python" -m build --outdir dist source > build.log 2>&1 || { cat build.log; exit 1; }
"${PYTHON:-python3}" -m venv env

for origin in dist/*.whl "git+file://$scratch/source"; do
    env/bin/python -m pip install --quiet "$origin"
    env/bin/parallel-polar simulate --gains 0.9,0.1 --n 256 --k 128 --power-db 8 --plot fer.png |
        grep "estimated FER"
    env/bin/python -m pip uninstall --quiet --yes sionna-parallel-polar
done
