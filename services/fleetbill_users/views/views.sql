-- name: hash_further_on
SELECT place FROM events WHERE shelf = 0 AND place BETWEEN $1 AND $2 ORDER BY place OFFSET $3 LIMIT 1;

-- name: by_email
SELECT DISTINCT place, subject FROM events
WHERE shelf = 0 AND place BETWEEN $1 AND $3 AND (place > $1 OR subject > $2) AND account = $4
    AND strpos(lower(data COLLATE "C"), lower($5::text COLLATE "C")) > 0
ORDER BY place, subject LIMIT $6;

-- name: all_users
SELECT subject FROM folds WHERE account = $1 AND NOT derived;
