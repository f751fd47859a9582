-- name: states
SELECT a.account, a.basis, a.horizon, a.fault, least(a.stale_since, w.since) AS stale_since,
    w.since IS NOT NULL AS has_work, coalesce(w.whole, false) AS half_done
FROM accounts a,
LATERAL (SELECT min(since) AS since, bool_or(whole) AS whole FROM work WHERE account = a.account) w
WHERE a.account = ANY ($1::text[]);

-- name: sizes
-- Counting stops at $5. A pack is taken to be full.
SELECT a.account, (
    SELECT count(*) FROM (
        SELECT FROM unnest($1::integer[]) AS s (shelf), LATERAL (
            SELECT FROM events
            WHERE shelf = s.shelf AND place BETWEEN a.place AND a.place + 4294967295 AND account = a.account
                AND type <> ALL ($4::text[])
            OFFSET 0
        ) e LIMIT $5
    ) counted
) + 256 * (SELECT count(*) FROM packs WHERE places && int8range(a.place, a.place + 4294967294, '[]'))
FROM unnest($2::text[], $3::bigint[]) AS a (account, place);

-- name: events
SELECT e.* FROM unnest($1::integer[]) AS s (shelf), unnest($2::text[], $3::bigint[]) AS a (account, place),
LATERAL (
    SELECT account, subject, type, at, sequence, source, key, data FROM standing_events
    WHERE shelf = s.shelf AND place BETWEEN a.place AND a.place + 4294967295 AND account = a.account
        AND type <> ALL ($4::text[])
    OFFSET 0
) e;
