#!/bin/sh
# Writes one service's store to standard output, as it was at one instant. The service may keep running.
set -eu
if [ $# -ne 2 ]; then
    echo "usage: backup.sh SCHEMA CONNECTION > FILE" >&2
    exit 2
fi
# The inner quotes keep a namespace's dots and capitals from being read as a pattern.
exec pg_dump --format=custom --strict-names --schema="\"$1\"" --no-owner --no-privileges --dbname="$2"
