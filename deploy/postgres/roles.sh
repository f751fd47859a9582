#!/bin/sh
# Gives each service whose secret is mounted a role that owns its schema and can reach no other.
# Each password is taken from the URL with which that service connects. A role that exists is left as it is.
set -eu

if [ -n "${POSTGRES_PASSWORD_FILE:-}" ]; then
    PGPASSWORD=$(cat "$POSTGRES_PASSWORD_FILE")
    export PGPASSWORD
fi

for service in devices plans sims users consumption rating invoicing receivables delivery portal; do
    [ -f "/run/secrets/${service}_postgres" ] || continue
    ROLE_PASSWORD=$(sed 's|^[^:]*://[^:]*:||; s|@.*||' "/run/secrets/${service}_postgres")
    export ROLE_PASSWORD
    psql --no-psqlrc --quiet --set ON_ERROR_STOP=1 --username "$POSTGRES_USER" --dbname "$POSTGRES_DB" \
        --set name="fleetbill_$service" <<'SQL'
\getenv password ROLE_PASSWORD
SELECT NOT EXISTS (SELECT FROM pg_roles WHERE rolname = :'name') AS missing \gset
\if :missing
BEGIN;
REVOKE ALL ON DATABASE :"DBNAME" FROM PUBLIC;
REVOKE ALL ON SCHEMA public FROM PUBLIC;
CREATE ROLE :"name" LOGIN PASSWORD :'password';
GRANT CONNECT, TEMPORARY ON DATABASE :"DBNAME" TO :"name";
CREATE SCHEMA :"name" AUTHORIZATION :"name";
COMMIT;
\endif
SQL
done
