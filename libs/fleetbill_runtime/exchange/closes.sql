-- name: keep_request
INSERT INTO close_requests (close, round, month, body, done)
VALUES ($1, $2, $3, $4, EXISTS (SELECT FROM close_finishes WHERE close = $1)) ON CONFLICT DO NOTHING;

-- name: keep_seal
INSERT INTO close_seals VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING;

-- name: keep_finish
WITH done AS (UPDATE close_requests SET done = true WHERE close = $1 AND NOT done)
INSERT INTO close_finishes VALUES ($1, $2, $3) ON CONFLICT DO NOTHING;

-- name: seals
SELECT body FROM close_seals WHERE close = $1 AND round = $2;

-- name: due
SELECT close, round, body, sealed FROM close_requests r, LATERAL (
    SELECT ARRAY(SELECT service FROM close_seals s WHERE (s.close, s.round, s.part) = (r.close, r.round, 0)) AS sealed
) s
WHERE NOT done AND $1::text[] <@ sealed
ORDER BY body::json ->> 'restate' IS NULL, seen_at DESC LIMIT 8;

-- name: any_restating
SELECT EXISTS (SELECT FROM close_requests WHERE NOT done AND body::json ->> 'restate' IS NOT NULL);

-- name: is_done
SELECT done FROM close_requests WHERE close = $1 AND round = $2;

-- name: mark_done
UPDATE close_requests SET done = true WHERE close = $1 AND round = $2 AND NOT done RETURNING true;

-- name: closed_through
SELECT max(month) FROM close_finishes WHERE closed;

-- name: furthest_month
SELECT max(month) FROM close_requests;

-- name: last_round
SELECT body FROM close_requests WHERE close = $1 ORDER BY round DESC LIMIT 1;

-- name: is_finished
SELECT true FROM close_finishes WHERE close = $1;

-- name: any_rejected
SELECT EXISTS (SELECT FROM positions WHERE topic = $1 AND rejected > 0);
