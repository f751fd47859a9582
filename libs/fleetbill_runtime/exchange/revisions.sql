-- name: lock_heads
INSERT INTO heads AS h (account, meter) SELECT * FROM unnest($1::text[], $2::text[])
ON CONFLICT (account, meter) DO UPDATE SET revision = h.revision
RETURNING account, meter, revision, edition;

-- name: staged
SELECT s.* FROM unnest($1::text[], $2::text[]) AS k (account, meter),
LATERAL (
    SELECT account, meter, revision, edition, index, messages, previous FROM staged_sheets
    WHERE account = k.account AND meter = k.meter OFFSET 0
) s;

-- name: stage
INSERT INTO staged_sheets SELECT * FROM unnest(
    $1::text[], $2::text[], $3::bigint[], $4::bigint[], $5::integer[], $6::integer[], $7::bigint[], $8::bytea[]
) ON CONFLICT DO NOTHING;

-- name: unstage
DELETE FROM staged_sheets s USING unnest($1::text[], $2::text[], $3::bigint[], $4::bigint[]) AS k (account, meter, revision, edition)
WHERE s.account = k.account AND s.meter = k.meter AND (s.revision, s.edition) <= (k.revision, k.edition)
RETURNING s.*;

-- name: move_heads
WITH moves AS (
    SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::bigint[], $5::integer[], $6::integer[])
        AS m (account, meter, revision, edition, since, restated_since)
), restated AS (
    DELETE FROM sheets WHERE ctid = ANY (ARRAY(
        SELECT s.ctid FROM moves m,
        LATERAL (SELECT ctid FROM sheets WHERE account = m.account AND meter = m.meter AND month >= m.restated_since OFFSET 0) s
    ))
)
INSERT INTO heads AS h SELECT account, meter, revision, edition, since FROM moves ON CONFLICT (account, meter) DO UPDATE
SET revision = excluded.revision, edition = excluded.edition, changed_since = least(h.changed_since, excluded.changed_since);

-- name: keep
INSERT INTO sheets SELECT * FROM unnest($1::text[], $2::text[], $3::integer[], $4::integer[], $5::text[], $6::bytea[])
ON CONFLICT (account, meter, month, part) DO UPDATE SET held = excluded.held, body = excluded.body;

-- name: of_stream
SELECT body FROM sheets WHERE account = $1 AND meter = $2 AND month >= $3 ORDER BY month, part;

-- name: of_account
SELECT body FROM sheets WHERE account = $1 ORDER BY meter, month, part;

-- name: unsettled
SELECT count(*) FROM staged_sheets;

-- name: accounts
SELECT DISTINCT account FROM heads ORDER BY account;

-- name: lock_accounts
SELECT account, meter, revision FROM heads WHERE account = ANY ($1::text[]) ORDER BY account, meter FOR UPDATE;
