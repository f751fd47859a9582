-- name: in_time_order
SELECT account, subject, type, at, sequence, source, key, data FROM standing_events
WHERE shelf = 0 AND place BETWEEN $1 AND $1 + 4294967295 AND account = $2 AND type = ANY ($3::text[])
ORDER BY at;
