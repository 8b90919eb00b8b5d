#!/usr/bin/env bash
# Gradescope runs this once, when it builds the autograder's image.
set -euo pipefail
root=${AUTOGRADER:-/autograder}

if ! python3 -m pip --version >/dev/null 2>&1; then
    apt-get update && apt-get install -y python3-pip
fi

# The image has Python 3.10, and arena needs 3.11, which uv brings.
python3 -m pip install --target "$root/uv" uv
uv="$root/uv/bin/uv"
"$uv" venv --python 3.11 "$root/venv"
# Add the packages that students may import, such as torch.
"$uv" pip install --python "$root/venv" --compile-bytecode "$root"/source/arena2048-*.whl

# A first run compiles the referee, so that no submission waits for that.
echo 'def choose(board, legal): return legal[0]' > "$root/venv/trial.py"
cd "$root/venv"
NUMBA_CACHE_DIR="$root/kernels" bin/arena grade trial.py --one --no-sandbox
