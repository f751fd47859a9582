#!/bin/sh
# Makes deploy/requirements.txt from pyproject.toml, with uv. Existing pins stay, unless you pass --upgrade.
set -eu
cd "$(dirname "$0")/.."
uv pip compile pyproject.toml --quiet --no-annotate --python-version 3.11 --python-platform linux \
    --custom-compile-command deploy/pin-requirements.sh --output-file deploy/requirements.txt "$@"
