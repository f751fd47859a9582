-- name: mark
SELECT nextval('marks');

-- name: insert
INSERT INTO events
    (batch, key, place, shelf, at, published_ms, partition, log_offset, account, subject, type, sequence, source, data, target)
SELECT $1, * FROM unnest(
    $2::bytea[], $3::bigint[], $4::integer[], $5::bigint[], $6::bigint[], $7::integer[], $8::bigint[],
    $9::text[], $10::text[], $11::text[], $12::text[], $13::text[], $14::text[], $15::bytea[]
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

-- name: catalog_keys
SELECT key, published_ms, partition, log_offset FROM standing_events WHERE shelf = -1 AND place = 0 AND account = '' ORDER BY key;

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
SELECT DISTINCT account FROM events WHERE shelf = -2 AND place = ANY ($1::bigint[]);

-- name: any_terms_beyond
SELECT EXISTS (
    SELECT FROM events WHERE shelf IN (-1, -2) AND place = ANY ($1::bigint[]) AND type = ANY ($2::text[])
        AND log_offset >= coalesce(($3::bigint[])[partition + 1], 0)
);
