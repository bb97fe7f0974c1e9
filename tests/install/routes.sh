#!/bin/sh
# Installs the last commit into clean environments outside the checkout, and tries each.
#
#     sh routes.sh [wheel] [sdist] [git]
#
# The wheel is made from the source archive. Each is tried on the oldest libraries that phc allows,
# and again on the newest. PYTHON names the interpreter.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
git clone --quiet "$here/../.." "$work/clone"
cd "$work"
unset PYTHONPATH
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_COMPILE=false

"${PYTHON:-python3}" -m venv tools
tools/bin/pip install --upgrade pip build
tools/bin/python -m build --sdist --outdir dist clone >build.log 2>&1 || {
    cat build.log
    exit 1
}

try() {
    printf '%s: ' "$1"
    PATH=$work/$1/bin:$PATH sh clone/tests/install/smoke.sh
}

[ $# -gt 0 ] || set -- wheel sdist git
for route; do
    case $route in
    wheel)
        tools/bin/pip wheel --no-deps --wheel-dir dist dist/*.tar.gz
        set -- dist/*.whl
        ;;
    sdist) set -- dist/*.tar.gz ;;
    git) set -- "git+file://$work/clone" ;;
    *) echo "routes.sh: error: the route is '$route'; it must be wheel, sdist or git" >&2 && exit 2 ;;
    esac
    tools/bin/python -m venv --without-pip "$route"
    tools/bin/pip --python "$route/bin/python" install --constraint "$here/oldest.txt" "$@"
    try "$route"
    tools/bin/pip --python "$route/bin/python" install --upgrade numpy scipy tqdm
    try "$route"
done
