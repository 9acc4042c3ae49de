#!/usr/bin/env bash
# Installs the last commit as users do, from a wheel and from a git URL, and runs the demo from each.
# The installations are made read-only. Run as root, the demos run as the user nobody, who must be
# able to read $PYTHON.
set -euo pipefail
project=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch" && rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
cd "$scratch"

unprivileged=()
[ "$(id -u)" != 0 ] || unprivileged=(setpriv --reuid=nobody --regid=nogroup --clear-groups)

try() {
    local name=$1 requirement=$2
    "$name/bin/pip" install --quiet -c "$project/constraints.txt" "$requirement"
    chmod -R a+rX,a-w "$name"
    "${unprivileged[@]}" env HOME=/nonexistent "$name/bin/tlpe" demo --duration 15 > "$name.log"
    grep -A1 ' estimate .*±' "$name.log" | tail -n 2
    echo "The demo runs from the $name installation."
}

for name in wheel git; do "${PYTHON:-python3}" -m venv "$name"; done
wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist "git+file://$project"
try wheel dist/*.whl
try git "git+file://$project"
