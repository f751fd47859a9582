#!/bin/sh
# Makes the secrets that docker-compose.yml names, in deploy/secrets or the given folder. It keeps those that exist.
set -eu
folder=${1:-$(dirname "$0")/secrets}

random() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }
keep() { [ -s "$folder/$1" ] || printf '%s\n' "$2" >"$folder/$1"; }

# Containers read the files as users of their own, so it is the folder that keeps other people out.
mkdir -p "$folder"
chmod 700 "$folder"
umask 022
printf '*\n' >"$folder/.gitignore"

for name in postgres_password service_token grafana_password; do
    keep "$name" "$(random)"
done
for service in devices plans sims users consumption rating invoicing receivables delivery portal; do
    keep "${service}_postgres" "postgresql://fleetbill_$service:$(random)@postgres:5432/fleetbill"
done
echo "The secrets are in $folder." >&2
