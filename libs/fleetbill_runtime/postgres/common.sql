-- name: positions
SELECT topic, partition, next_offset FROM positions;

-- name: lock_positions
INSERT INTO positions AS p (topic, partition) SELECT * FROM unnest($1::text[], $2::integer[])
ON CONFLICT (topic, partition) DO UPDATE SET next_offset = p.next_offset
RETURNING topic, partition, next_offset;

-- name: move_positions
UPDATE positions p
SET next_offset = greatest(p.next_offset, n.next_offset), records = p.records + n.records,
    duplicates = p.duplicates + n.duplicates, rejected = p.rejected + n.rejected,
    last_offset = CASE WHEN n.last_offset >= p.next_offset THEN n.last_offset ELSE p.last_offset END,
    last_fingerprint = CASE WHEN n.last_offset >= p.next_offset THEN n.fingerprint ELSE p.last_fingerprint END
FROM unnest($1::text[], $2::integer[], $3::bigint[], $4::bigint[], $5::bigint[], $6::bigint[], $7::bigint[], $8::bigint[])
    AS n (topic, partition, next_offset, records, duplicates, rejected, last_offset, fingerprint)
WHERE (p.topic, p.partition) = (n.topic, n.partition);

-- name: queue
INSERT INTO outbox (topic, key, value) SELECT * FROM unnest($1::text[], $2::text[], $3::bytea[]);

-- name: last_queued
SELECT max(id) FROM outbox;

-- name: any_queued_through
SELECT min(id) <= $1 FROM outbox;

-- name: try_lock_outbox
SELECT pg_try_advisory_xact_lock(hashtext(current_schema()), 1);

-- name: take_queued
-- The rows are gone only if the transaction commits, which it does after the broker's acknowledgement.
DELETE FROM outbox WHERE id = ANY (ARRAY(
    SELECT id FROM (
        SELECT id, sum(size) OVER (ORDER BY id) - size AS before
        FROM (SELECT id, octet_length(value) AS size FROM outbox ORDER BY id LIMIT $1) oldest
    ) sized WHERE before < $2
)) RETURNING id, topic, key, value;

-- name: keep_dead_letters
INSERT INTO dead_letters (topic, partition, log_offset, published_ms, reason, key, value, headers)
SELECT * FROM unnest(
    $1::text[], $2::integer[], $3::bigint[], $4::bigint[], $5::text[], $6::bytea[], $7::bytea[], $8::text[]
) ON CONFLICT DO NOTHING;

-- name: say_alive
WITH forgotten AS (DELETE FROM replicas WHERE seen_at < now() - interval '1 hour' AND id <> $1)
INSERT INTO replicas VALUES ($1, now()) ON CONFLICT (id) DO UPDATE SET seen_at = now();

-- name: end_frozen
-- Postgres times out a session that idles between statements, but not one whose client froze within one.
SELECT pg_terminate_backend(pid) FROM pg_stat_activity a
WHERE application_name = current_setting('application_name') AND usename = session_user AND datname = current_database()
    AND state = 'active' AND wait_event_type = 'Client' AND state_change < now() - $1::integer * interval '1 second'
    AND (backend_xid IS NOT NULL OR EXISTS (SELECT FROM pg_locks l WHERE l.pid = a.pid AND locktype = 'advisory'));

-- name: say_gone
DELETE FROM replicas WHERE id = $1;

-- name: vitals
SELECT
    (SELECT count(*) FROM replicas WHERE seen_at > now() - interval '10 seconds') AS replicas,
    (SELECT count(*) FROM outbox) AS outbox,
    (SELECT extract(epoch FROM now() - queued_at)::float FROM outbox ORDER BY id LIMIT 1) AS outbox_age_s,
    (SELECT count(*) FROM dead_letters WHERE replayed_at IS NULL) AS dead_letters,
    (SELECT max(month) FROM close_finishes WHERE closed) AS closed_through;

-- name: microseconds
SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::bigint;
