-- name: accounts
SELECT account FROM accounts;

-- name: states
-- `moving` is the first month that events which are stored but not yet aggregated can change.
SELECT a.account, a.revision, a.horizon, coalesce(w.marks, '{}') AS marks,
    least(a.stale_since, w.since, (SELECT 0 FROM work WHERE account = '' LIMIT 1), (
        SELECT 0 FROM open_voids WHERE account = a.account AND may_be_packed AND EXISTS (SELECT FROM packs) LIMIT 1
    )) AS moving,
    (SELECT min(e.at) FROM open_voids o JOIN events e ON e.key = o.target WHERE o.account = a.account) AS voided_at
FROM accounts a,
LATERAL (SELECT min(since) AS since, array_agg(mark) AS marks FROM work WHERE account = a.account) w
WHERE a.account = ANY ($1::text[]);

-- name: revisions
SELECT account, revision FROM accounts WHERE account = ANY ($1::text[]);

-- name: streams
SELECT account, revision, ARRAY(SELECT body FROM sheets s WHERE (s.account, s.meter) = (h.account, h.meter)) AS bodies
FROM heads h WHERE account = ANY ($1::text[]) AND meter = $2;

-- name: positions
SELECT * FROM positions;

-- name: stored
SELECT CASE WHEN shelf = -2 THEN data::json ->> 'type' ELSE type END AS type, count(*) AS events,
    sum(hashtextextended(encode(key, 'hex') || type || subject, at)) AS digest
FROM events GROUP BY 1;

-- name: dead_letters
SELECT topic, count(*) FROM dead_letters GROUP BY topic;

-- name: rejected_among
SELECT d.partition, d.log_offset FROM unnest($2::integer[], $3::bigint[]) AS r (partition, log_offset),
LATERAL (SELECT * FROM dead_letters WHERE topic = $1 AND partition = r.partition AND log_offset = r.log_offset OFFSET 0) d;

-- name: remove_under_other_keys
-- The rows of these records, if their ids were altered.
DELETE FROM events e USING unnest($1::integer[], $2::bigint[], $3::bigint[], $4::integer[], $5::bigint[], $6::bytea[])
    AS r (shelf, place, published_ms, partition, log_offset, key)
WHERE (e.shelf, e.place, e.published_ms, e.partition, e.log_offset) = (r.shelf, r.place, r.published_ms, r.partition, r.log_offset)
    AND e.key <> r.key AND e.shelf <> -2;

-- name: sent_notices
SELECT id, generation, account, subject, at, kind FROM notices WHERE generation > 0 AND ($1::text IS NULL OR account = $1);

-- name: set_generations
UPDATE notices n SET generation = t.published FROM unnest($1::uuid[], $2::integer[], $3::integer[]) AS t (id, stored, published)
WHERE n.id = t.id AND n.generation = t.stored;
