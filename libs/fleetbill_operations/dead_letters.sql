-- name: list
SELECT topic, partition, log_offset, reason, rejected_at, replayed_at FROM dead_letters
WHERE ($1::text IS NULL OR topic = $1) AND ($2 OR replayed_at IS NULL)
ORDER BY rejected_at DESC, topic, partition, log_offset DESC LIMIT $3;

-- name: one
SELECT * FROM dead_letters WHERE topic = $1 AND partition = $2 AND log_offset = $3;

-- name: mark_replayed
UPDATE dead_letters SET replayed_at = now() WHERE topic = $1 AND partition = $2 AND log_offset = $3;
