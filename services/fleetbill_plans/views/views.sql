-- name: memory
SELECT memory FROM folds WHERE account = $1 AND derived AND subject = $2;

-- name: in_time_order
SELECT e.*, ARRAY(SELECT ARRAY[v.partition, v.log_offset] FROM events v WHERE v.target = e.key) AS voids FROM events e
WHERE shelf = 0 AND place BETWEEN $1 AND $1 + 4294967295 AND account = $2 AND type = ANY ($3::text[]) AND at <= $4
ORDER BY at;
