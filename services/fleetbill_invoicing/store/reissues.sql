-- name: open_in_cut
SELECT * FROM open_requests
WHERE at <= $2 AND log_offset < coalesce(($1::bigint[])[partition + 1], 0) ORDER BY at, published_ms, partition, log_offset;

-- name: is_open
SELECT EXISTS (SELECT FROM open_requests WHERE key = $1);

-- name: open_of_account
SELECT r.*, w.reason AS waiting, w.late_total, w.tried_at
FROM open_requests r LEFT JOIN waiting_requests w ON w.request = r.key WHERE account = $1 ORDER BY at;

-- name: needs_round
-- A request that waits is tried again when something has changed, at growing intervals of up to ten minutes.
SELECT EXISTS (
    SELECT FROM open_requests r LEFT JOIN waiting_requests w ON w.request = r.key
    WHERE r.at <= $1 AND (w.request IS NULL OR (
        w.records <> (SELECT sum(records) FROM positions WHERE topic IN ('accounts', 'charges'))
        AND w.tried_at < now() - least(2 ^ least(w.attempts - 1, 10), 600) * interval '1 second'
    ))
) AND NOT EXISTS (
    SELECT FROM close_requests WHERE NOT done AND starts_with(close, $2) AND seen_at > now() - interval '10 minutes'
);

-- name: records
SELECT sum(records) FROM positions WHERE topic IN ('accounts', 'charges');

-- name: wait
INSERT INTO waiting_requests AS w (request, reason, late_total, records) VALUES ($1, $2, $3, $4)
ON CONFLICT (request) DO UPDATE
SET reason = excluded.reason, late_total = excluded.late_total, records = excluded.records, tried_at = now(),
    attempts = CASE WHEN w.reason = excluded.reason THEN w.attempts + 1 ELSE 1 END;

-- name: stop_waiting
DELETE FROM waiting_requests WHERE request = $1;

-- name: waiting_of
SELECT r.account, r.data::json ->> 'invoice' AS number, w.reason
FROM waiting_requests w, LATERAL (SELECT account, data FROM open_requests WHERE key = w.request OFFSET 0) r
WHERE r.account = ANY ($1::text[]);

-- name: ignore
WITH over AS (DELETE FROM waiting_requests WHERE request = ANY ($1::bytea[]))
INSERT INTO ignored_requests SELECT * FROM unnest($1::bytea[], $2::text[]) ON CONFLICT DO NOTHING;

-- name: ignored
SELECT reason FROM ignored_requests WHERE request = $1;

-- name: last_ignored
SELECT i.reason FROM events e, LATERAL (SELECT reason FROM ignored_requests WHERE request = e.key OFFSET 0) i
WHERE e.type = 'invoice.reissue_requested' AND e.account = $1 AND e.data::json ->> 'invoice' = $2
ORDER BY e.at DESC LIMIT 1;

-- name: candidate
SELECT i.account, i.month, i.kind, i.total::text, note.number AS cancelled_by, note.request,
    (SELECT body FROM close_requests WHERE close = i.close AND round = 1) AS close_request
FROM invoices i LEFT JOIN LATERAL (
    SELECT number, request FROM invoices WHERE cancels = i.number AND kind = 'credit_note'
) note ON true
WHERE i.number = $1;

-- name: cancellations
SELECT note.cancels AS number, note.number AS credit_note, note.body::json ->> 'reason' AS reason,
    (SELECT number FROM invoices WHERE cancels = note.cancels AND kind = 'replacement') AS replacement
FROM invoices note WHERE cancels = ANY ($1::text[]) AND kind = 'credit_note' AND $2::text IN ('', account);

-- name: issued_for
SELECT body FROM invoices WHERE request = $1 ORDER BY kind;

-- name: compare_again
-- A replacement bills what the last comparison did not see, and that may be undone before the next.
UPDATE accounts SET terms = NULL WHERE account = $1;
