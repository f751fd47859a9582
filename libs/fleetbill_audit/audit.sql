-- name: accounts
SELECT account FROM accounts;

-- name: states
-- `moving` is the first month that events which are stored but not yet aggregated can change.
SELECT a.account, a.revision, a.horizon, coalesce(w.marks, '{}') AS marks,
    least(a.stale_since, w.since, (SELECT 0 FROM work WHERE account = '' LIMIT 1)) AS moving,
    (SELECT min(e.at) FROM open_voids o JOIN events e ON e.key = o.target WHERE o.account = a.account) AS voided_at
FROM accounts a,
LATERAL (SELECT min(since) AS since, array_agg(mark) AS marks FROM work WHERE account = a.account) w
WHERE a.account = ANY ($1::text[]);

-- name: revisions
SELECT account, revision FROM accounts WHERE account = ANY ($1::text[]);

-- name: events
SELECT e.* FROM unnest($1::integer[]) AS s (shelf), unnest($2::text[], $3::bigint[]) AS a (account, place),
LATERAL (
    SELECT * FROM events
    WHERE shelf = s.shelf AND place BETWEEN a.place AND a.place + 4294967295 AND account = a.account OFFSET 0
) e;

-- name: streams
SELECT account, revision, ARRAY(SELECT body FROM sheets s WHERE (s.account, s.meter) = (h.account, h.meter)) AS bodies
FROM heads h WHERE account = ANY ($1::text[]) AND meter = $2;

-- name: charges
SELECT account, body FROM sheets WHERE account = ANY ($1::text[]);

-- name: invoices
SELECT year, serial, month, account, number, currency, total::text, amount_due::text, credit_carried::text, body
FROM invoices WHERE account = ANY ($1::text[]) ORDER BY account, month;

-- name: gaps
SELECT year, before + 1 AS first, serial - 1 AS last
FROM (SELECT year, serial, lag(serial, 1, 0) OVER (PARTITION BY year ORDER BY serial) AS before FROM invoices) i
WHERE serial > before + 1;

-- name: positions
SELECT * FROM positions;

-- name: stored
SELECT CASE WHEN shelf = -2 THEN data::json ->> 'type' ELSE type END AS type, count(*) AS events,
    sum(hashtextextended(encode(key, 'hex') || type || subject, at)) AS digest
FROM events GROUP BY 1;

-- name: dead_letters
SELECT topic, count(*) FROM dead_letters GROUP BY topic;
