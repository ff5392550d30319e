# Sourced by the stand-ins. `make_system VERSION PACKAGE...` makes and activates a fresh
# environment, in the scratch folder $work, that plays the part of a robot's system Python.
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset NUMBA_CACHE_DIR PYTHONPATH
# The robots' older Numba takes nearly three times as long to compile when it tunes for a Zen 3.
if grep -qw avx2 /proc/cpuinfo; then
  export NUMBA_CPU_NAME=haswell
fi

find_python() {
  local python
  for python in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
    if "$python" -c 'import ensurepip' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  micromamba create --quiet --yes --prefix "$work/python" --channel conda-forge "python=$1" >&2
  echo "$work/python/bin/python"
}

make_system() {
  "$(find_python "$1")" -m venv "$work/system"
  source "$work/system/bin/activate"
  pip install --quiet "${@:2}"
}
