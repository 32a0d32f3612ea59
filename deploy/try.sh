#!/usr/bin/env bash
# Opens a shell for the walk-throughs: in a new folder, with this build's programs and Python package at hand.
#
# Usage: try.sh FOLDER_OF_BINARIES [ARGUMENTS_FOR_BASH...]
set -euo pipefail

binaries=$(cd "${1:?give the folder that holds packsketchd, packsketch and libpacksketch_native.so}" && pwd)
repository=$(cd "$(dirname "$0")/.." && pwd)
cd "$(mktemp -d -t packsketch.XXXXXX)"
ln -s "$repository/deploy" "$repository/examples" .
mkdir .python
cp -r "$repository/client/python/packsketch" .python
ln -sf "$binaries/libpacksketch_native.so" .python/packsketch/_native.abi3.so

# As in the demo, the environment must not lead a person to another server. A script's caller sets its own.
if [ $# -eq 1 ]; then
  for variable in $(compgen -e PACKSKETCH_); do unset "$variable"; done
fi

echo "This shell is in $PWD, which is kept when you exit." >&2
PATH=$binaries:$PATH PYTHONPATH=$PWD/.python PS1='(packsketch) \$ ' exec bash --norc "${@:2}"
