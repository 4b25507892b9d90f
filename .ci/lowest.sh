#!/usr/bin/env bash
# Usage: lowest.sh CLONE NEW_FOLDER
# A wheel, with the lowest declared versions, runs the demo, a plot, a lemma and every proof.
set -euo pipefail
clone=$(realpath "$1")
mkdir "$2"
cd "$2"

python3 -m venv .venv
bin="$PWD/.venv/bin"
(cd "$clone" && "$bin/python" .ci/lowest.py) >lowest.txt
"$bin/pip" wheel -q --no-deps "$clone"
"$bin/pip" install -q --no-compile -r lowest.txt riskmech-*.whl

"$bin/riskmech" demo | grep "Caution costs"
"$bin/riskmech" design --help | grep -e "--mechanism"
"$bin/riskmech" compare "$clone/docs/examples/gallery.toml" --plot laws.png >/dev/null
test -s laws.png
"$bin/python" - <<'PYTHON'
import sympy

from riskmech import verify


@verify.claim(u=verify.AnyUtility(), x=verify.Real(), y=verify.Real())
def subadditive(u, x, y):
    return verify.at_most(u(x + y), u(x) + u(y))


@verify.claim(x=sympy.Symbol("x", positive=True))
def square(x):
    return verify.equal((x + 1) ** 2, x**2 + 2 * x + 1)


assert verify.decide(subadditive).status is verify.Status.DECIDED
assert verify.sample(subadditive).status is verify.Status.TESTED
assert verify.prove(square).status is verify.Status.PROVED
PYTHON
cp -r "$clone/properties" .
"$bin/python" -c "
from properties.register import proofs
assert [proof.theorem for proof in proofs()]"
