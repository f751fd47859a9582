-- name: mark
SELECT nextval('marks');

-- name: begin_batch
-- The lock keeps events from moving into packs while the batch looks for repeats.
SELECT nextval('marks'), pg_advisory_xact_lock_shared(hashtext(current_schema()), 20);

-- name: insert
INSERT INTO events
    (batch, key, place, shelf, at, published_ms, partition, log_offset, account, subject, type, sequence, source, data, target,
    checksum)
SELECT $1, * FROM unnest(
    $2::bytea[], $3::bigint[], $4::integer[], $5::bigint[], $6::bigint[], $7::integer[], $8::bigint[],
    $9::text[], $10::text[], $11::text[], $12::text[], $13::text[], $14::text[], $15::bytea[], $16::integer[]
) ON CONFLICT (key) DO NOTHING;

-- name: lock_earlier
SELECT e.* FROM unnest($2::bytea[]) AS k (key),
LATERAL (SELECT * FROM events WHERE key = k.key AND batch <> $1 FOR UPDATE) e;

-- name: restamp
UPDATE events e SET published_ms = n.published_ms, partition = n.partition, log_offset = n.log_offset
FROM unnest($1::bytea[], $2::bigint[], $3::integer[], $4::bigint[]) AS n (key, published_ms, partition, log_offset)
WHERE e.key = n.key;

-- name: remove
DELETE FROM events WHERE key = ANY ($1::bytea[]);

-- name: relate
INSERT INTO relatives SELECT * FROM unnest($1::text[], $2::text[]) ON CONFLICT DO NOTHING;

-- name: families
WITH RECURSIVE family (account) AS (
    SELECT unnest($1::text[]) COLLATE "C"
    UNION SELECT r.relative FROM family f, LATERAL (SELECT relative FROM relatives WHERE account = f.account OFFSET 0) r
)
SELECT r.account, r.relative FROM family f, LATERAL (SELECT * FROM relatives WHERE account = f.account OFFSET 0) r;

-- name: links_among
SELECT account, relative FROM relatives WHERE account = ANY ($1::text[]) AND relative = ANY ($1::text[]);

-- name: config_versions
SELECT current_schema(), ARRAY(
    SELECT (SELECT version::text FROM config_versions v WHERE v.account = a.account)
    FROM unnest($1::text[]) WITH ORDINALITY AS a (account, n) ORDER BY n
);

-- name: change_config_versions
INSERT INTO config_versions SELECT * FROM unnest($1::text[]) ON CONFLICT (account) DO UPDATE SET version = excluded.version;

-- name: change_all_config_versions
UPDATE config_versions SET version = DEFAULT WHERE account IN (SELECT account FROM config_versions ORDER BY account FOR UPDATE);

-- name: by_keys
SELECT e.* FROM unnest($1::bytea[]) AS k (key), LATERAL (SELECT * FROM events WHERE key = k.key OFFSET 0) e;

-- name: voids_of
SELECT v.* FROM unnest($1::bytea[]) AS k (key),
LATERAL (SELECT target, partition, log_offset FROM events WHERE target = k.key OFFSET 0) v;

-- name: of_accounts
SELECT e.* FROM unnest($1::integer[]) AS s (shelf), unnest($2::text[], $3::bigint[]) AS a (account, place),
LATERAL (
    SELECT * FROM events
    WHERE shelf = s.shelf AND place BETWEEN a.place AND a.place + 4294967295 AND account = a.account OFFSET 0
) e;

-- name: at_places
SELECT e.account, e.subject, e.type, e.at, e.sequence, e.source, e.key, e.data
FROM unnest($2::bigint[]) AS p (place),
LATERAL (SELECT * FROM standing_events WHERE shelf = $1 AND place = p.place OFFSET 0) e;

-- name: terms_at_places
-- Voided ones and voids too, with where each was read, to work out the config as it was at an earlier cut.
SELECT e.* FROM unnest($1::bigint[]) AS p (place),
LATERAL (SELECT * FROM events WHERE shelf IN (-1, -2) AND place = p.place OFFSET 0) e;

-- name: shelves
WITH RECURSIVE shelves (shelf) AS (
    SELECT min(shelf) FROM events
    UNION ALL SELECT (SELECT min(shelf) FROM events WHERE shelf > s.shelf) FROM shelves s WHERE s.shelf IS NOT NULL
)
SELECT shelf FROM shelves WHERE shelf IS NOT NULL;

-- name: with_voids
SELECT v.account FROM unnest($1::bigint[]) AS p (place),
LATERAL (SELECT account FROM events WHERE shelf = -2 AND place BETWEEN p.place AND p.place + 1 LIMIT 1) v;

-- name: any_terms_beyond
SELECT EXISTS (
    SELECT FROM events WHERE shelf IN (-1, -2) AND place = ANY ($1::bigint[]) AND type = ANY ($2::text[])
        AND log_offset >= coalesce(($3::bigint[])[partition + 1], 0)
);
