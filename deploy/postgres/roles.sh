#!/bin/sh
# Gives each service a role that owns its schema and can reach no other. The Postgres image runs this once.
# Each password is taken from the URL with which that service connects.
set -eu

for service in devices plans sims users rating invoicing portal; do
    ROLE_PASSWORD=$(sed 's|^[^:]*://[^:]*:||; s|@.*||' "/run/secrets/${service}_postgres")
    export ROLE_PASSWORD
    psql --no-psqlrc --quiet --set ON_ERROR_STOP=1 --username "$POSTGRES_USER" --dbname "$POSTGRES_DB" \
        --set name="fleetbill_$service" <<'SQL'
\getenv password ROLE_PASSWORD
REVOKE ALL ON DATABASE :"DBNAME" FROM PUBLIC;
REVOKE ALL ON SCHEMA public FROM PUBLIC;
CREATE ROLE :"name" LOGIN PASSWORD :'password';
GRANT CONNECT, TEMPORARY ON DATABASE :"DBNAME" TO :"name";
CREATE SCHEMA :"name" AUTHORIZATION :"name";
SQL
done
