-- name: versions
SELECT required, derived FROM rules_version;

-- name: require
UPDATE rules_version SET required = $1 WHERE required < $1;

-- name: try_lock
SELECT pg_try_advisory_xact_lock(hashtext(current_schema()), 22);

-- name: set_derived
UPDATE rules_version SET derived = $1 WHERE required = $1;
