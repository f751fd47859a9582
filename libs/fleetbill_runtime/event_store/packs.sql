-- name: packed_through
SELECT max(shelf) FROM packs;

-- name: at_places
SELECT * FROM packs WHERE id = ANY (ARRAY(
    SELECT p.id FROM unnest($1::bigint[], $2::integer[], $3::integer[]) AS a (place, since, through),
    LATERAL (SELECT id FROM packs WHERE places @> a.place AND shelf BETWEEN a.since AND a.through OFFSET 0) p
));

-- name: holding
-- The packs that may hold one of these records. A hash can also match across two neighbours, which does no harm.
SELECT DISTINCT p.id FROM unnest($1::bigint[], $2::integer[], $3::bytea[]) AS a (place, shelf, key_hash),
LATERAL (
    SELECT id FROM packs WHERE places @> a.place AND shelf = a.shelf AND position(a.key_hash IN key_hashes) > 0 OFFSET 0
) p;

-- name: ids_of_account
SELECT ARRAY(SELECT id FROM packs WHERE places && int8range($1::bigint, $1::bigint + 4294967294, '[]') ORDER BY id);

-- name: key_hashes
-- Postgres looks for a few hashes itself. With none given, all the packs come back.
SELECT id, key_hashes FROM packs WHERE id = ANY ($1::bigint[])
    AND (cardinality($2::bytea[]) = 0 OR EXISTS (SELECT FROM unnest($2::bytea[]) h WHERE position(h IN key_hashes) > 0));

-- name: by_ids
SELECT * FROM packs WHERE id = ANY ($1::bigint[]);

-- name: remove
DELETE FROM packs WHERE id = ANY ($1::bigint[]);

-- name: lock_by_ids
SELECT * FROM packs WHERE id = ANY ($1::bigint[]) ORDER BY id FOR UPDATE;

-- name: replace
UPDATE packs SET shelf = $2, records = $3, checksum = $4, places = $5, type = $6, accounts = $7, subjects = $8,
    key_hashes = $9, body = $10
WHERE id = $1;

-- name: counts
SELECT type, sum(records) FROM packs GROUP BY type;

-- name: lock_packing
SELECT pg_advisory_xact_lock(hashtext(current_schema()), 21);

-- name: wait_briefly
-- While packing waits for a batch, later batches wait for packing.
SET LOCAL lock_timeout = '2s';

-- name: lock_out_intake
SELECT pg_advisory_xact_lock(hashtext(current_schema()), 20);

-- name: packable
-- A record stays while its work is waiting, and for good if it is voided.
SELECT * FROM events e
WHERE shelf = $1 AND place >= $2 AND NOT EXISTS (SELECT FROM events v WHERE v.target = e.key OFFSET 0)
    AND (account, batch) NOT IN (SELECT account, batch FROM work WHERE batch IS NOT NULL)
ORDER BY place LIMIT $3;

-- name: lock_small
SELECT * FROM packs WHERE shelf = $1 AND records < $2 ORDER BY records LIMIT 1 FOR UPDATE SKIP LOCKED;

-- name: remove_unchanged
DELETE FROM events WHERE ctid = ANY (ARRAY(
    SELECT e.ctid FROM unnest($1::bytea[], $2::integer[], $3::bigint[]) AS k (key, partition, log_offset),
    LATERAL (
        SELECT ctid FROM events WHERE key = k.key AND partition = k.partition AND log_offset = k.log_offset
            AND NOT EXISTS (SELECT FROM events v WHERE v.target = k.key OFFSET 0)
        OFFSET 0
    ) e
));

-- name: unpack
INSERT INTO events (
    batch, key, place, shelf, at, published_ms, partition, log_offset, account, subject, type, sequence, source, data, checksum
)
SELECT * FROM unnest(
    $1::bigint[], $2::bytea[], $3::bigint[], $4::integer[], $5::bigint[], $6::bigint[], $7::integer[], $8::bigint[],
    $9::text[], $10::text[], $11::text[], $12::text[], $13::text[], $14::text[], $15::integer[]
) ON CONFLICT (key) DO NOTHING RETURNING key;
