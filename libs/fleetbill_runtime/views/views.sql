-- name: last_work
SELECT max(id) FROM work WHERE account = $1;

-- name: any_work_through
SELECT min(id) <= $2 FROM work WHERE account = $1;

-- name: last_watermark
SELECT max(mark) FROM work;

-- name: any_work_of_watermark
-- The work of an account that the meter fails on would never be done.
SELECT EXISTS (
    SELECT FROM work w
    WHERE mark <= $1 AND NOT EXISTS (SELECT FROM accounts a WHERE a.account = w.account AND fault IS NOT NULL OFFSET 0)
);

-- name: window
-- The last fold that is looked at comes back even if it is not wanted, to say how far the search got.
SELECT * FROM (
    SELECT subject, status, tally, memory, row_number() OVER (ORDER BY subject) AS looked_at,
        ($5::text = '' OR strpos(lower(subject), lower($5::text COLLATE "C")) > 0)
        AND ($6::text = '' OR (strpos(tally, $6) = 0) = $7::boolean)
        AND ($8::text = '' OR coalesce(strpos(lower(memory COLLATE "C"), lower($8::text COLLATE "C")) > 0, false))
        AND ($9::text = '' OR status = $9) AS wanted
    FROM folds WHERE account = $1 AND derived = $10 AND subject >= $2 ORDER BY subject LIMIT $3::bigint
) f WHERE wanted OR looked_at = $3::bigint LIMIT $4;

-- name: with_voids
SELECT e.*, ARRAY(SELECT ARRAY[v.partition, v.log_offset] FROM events v WHERE v.target = e.key) AS voids
FROM unnest($1::integer[]) AS s (shelf), unnest($2::bigint[]) AS p (place),
LATERAL (SELECT * FROM events WHERE shelf = s.shelf AND place = p.place AND at <= $3 OFFSET 0) e;

-- name: touched
SELECT DISTINCT e.subject FROM unnest($5::integer[]) AS s (shelf), unnest($6::bigint[]) AS p (place),
LATERAL (
    SELECT subject FROM events
    WHERE shelf = s.shelf AND place = p.place AND account = $1 AND at <= $2
        AND log_offset >= coalesce((CASE WHEN shelf = 0 THEN $3::bigint[] ELSE $4::bigint[] END)[partition + 1], 0)
    OFFSET 0
) e;

-- name: in_table_order
-- An account's events are scattered over the table. Reading all of them through a bitmap is five times as quick.
SET LOCAL enable_indexscan = off;

-- name: in_index_order
SET LOCAL enable_indexscan = on;

-- name: all_touched
SELECT DISTINCT subject FROM events
WHERE shelf = 0 AND place BETWEEN $4 AND $4 + 4294967295 AND account = $1 AND at <= $2
    AND log_offset >= coalesce(($3::bigint[])[partition + 1], 0);

-- name: voided_since
SELECT DISTINCT e.subject FROM events v, LATERAL (SELECT subject, shelf, at FROM events WHERE key = v.target OFFSET 0) e
WHERE v.shelf = -2 AND v.place = $5 AND v.account = $1 AND e.at <= $2
    AND v.log_offset >= coalesce((CASE WHEN e.shelf = 0 THEN $3::bigint[] ELSE $4::bigint[] END)[v.partition + 1], 0);

-- name: newest_events
SELECT page.*, ARRAY(SELECT ARRAY[v.partition, v.log_offset] FROM events v WHERE v.target = page.key) AS voids
FROM (
    SELECT e.* FROM unnest($1::integer[]) AS s (shelf),
    LATERAL (SELECT * FROM events WHERE shelf = s.shelf AND place = $2 OFFSET 0) e
    WHERE e.account = $3 AND ($4::text = '' OR e.subject = $4)
        AND (cardinality($5::text[]) = 0 OR e.type = ANY ($5))
        AND strpos(lower(concat_ws(' ', e.type, e.subject, e.data) COLLATE "C"), lower($6::text COLLATE "C")) > 0
        AND (e.at, encode(e.key, 'hex') COLLATE "C") < ($7, $8)
    ORDER BY e.at DESC, e.key DESC LIMIT $9
) page ORDER BY page.at DESC, page.key DESC;

-- name: dead_letters
SELECT topic, partition, log_offset, rejected_at, reason, substring(value FOR 500) AS excerpt FROM dead_letters
WHERE (topic, partition, log_offset) > ($1, $2, $3) AND replayed_at IS NULL
    AND strpos(lower(topic || ' ' || reason), lower($4)) > 0
ORDER BY topic, partition, log_offset LIMIT $5;

-- name: ignored
SELECT account, subject, array_agg(ignored ORDER BY derived) FROM folds
WHERE ignored IS NOT NULL AND (account, subject) >= ($1, $2) AND ($3::text = '' OR account = $3)
GROUP BY account, subject ORDER BY account, subject LIMIT $4;
