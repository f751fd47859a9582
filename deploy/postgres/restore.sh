#!/usr/bin/env bash
# Replaces one service's store with the backup on standard input: all of it, or nothing. Stop the service first.
set -euo pipefail
if [ $# -ne 2 ]; then
    echo "usage: restore.sh SCHEMA CONNECTION < FILE" >&2
    exit 2
fi

# `pg_restore --clean` would keep tables that a later migration made, and the schema's role may not drop the schema.
empty_the_schema() {
    cat <<'SQL'
BEGIN;
SET client_min_messages = warning;
SELECT format('CREATE SCHEMA %I', :'schema') WHERE NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = :'schema') \gexec
SELECT format('SET ROLE %s', nspowner::regrole) FROM pg_namespace WHERE nspname = :'schema' \gexec
SELECT format('DROP %s IF EXISTS %s CASCADE', object.type, object.identity)
FROM pg_depend, pg_identify_object(classid, objid, 0) object
WHERE refclassid = 'pg_namespace'::regclass AND deptype = 'n'
    AND refobjid = (SELECT oid FROM pg_namespace WHERE nspname = :'schema')
ORDER BY object.type <> 'table' \gexec
SQL
}

commit_if_it_is_a_store() {
    cat <<'SQL'
SELECT to_regclass(format('%I.migrations', :'schema')) IS NULL AS missing \gset
\if :missing
DO $$ BEGIN RAISE 'The backup does not hold that schema. Nothing was changed.'; END $$;
\endif
SELECT format('ANALYZE %I.%I', schemaname, tablename) FROM pg_tables WHERE schemaname = :'schema' \gexec
COMMIT;
SQL
}

{ empty_the_schema && pg_restore --schema="$1" --no-owner --no-privileges --file=- && commit_if_it_is_a_store; } |
    psql --no-psqlrc --quiet --output=/dev/null --set ON_ERROR_STOP=1 --set schema="$1" --dbname="$2"
echo "Restored $1." >&2
