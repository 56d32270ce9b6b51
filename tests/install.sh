#!/usr/bin/env bash
# Installs the last commit from a git URL and from a wheel, and runs the command of each outside the
# checkout, without Sionna. The wheel then runs the README's example with the Sionna of .venv.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export NUMBA_CACHE_DIR=$scratch/kernels

git clone --quiet "$checkout" source
"$checkout/.venv/bin/python" -m build --outdir dist source > build.log 2>&1 || { cat build.log; exit 1; }
"${PYTHON:-python3}" -m venv env
sionna=$("$checkout/.venv/bin/python" -c "import sysconfig; print(sysconfig.get_path('purelib'))")
sed -n '/^```python$/,/^```$/{/^```/!p}' source/README.md > example.py
echo "assert '/env/' in spp.__file__, spp.__file__" >> example.py

for origin in "git+file://$scratch/source" dist/*.whl; do
    env/bin/python -m pip uninstall --quiet --quiet --yes sionna-parallel-polar
    env/bin/python -m pip install --quiet "$origin"
    env/bin/parallel-polar simulate --gains 0.9,0.1 --n 256 --k 128 --power-db 8 --plot fer.png |
        grep "estimated FER"
done
PYTHONPATH=$sionna env/bin/python example.py
