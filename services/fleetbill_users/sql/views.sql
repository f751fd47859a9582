-- name: by_email
SELECT DISTINCT subject FROM events
WHERE shelf = 0 AND place BETWEEN $1 AND $1 + 4294967295 AND account = $2 AND subject > $4
    AND strpos(lower(data COLLATE "C"), lower($3::text COLLATE "C")) > 0
ORDER BY subject LIMIT $5;

-- name: all_users
SELECT subject FROM folds WHERE account = $1 AND NOT derived;

-- name: with_licence_events
SELECT DISTINCT account FROM events WHERE shelf = -1 AND type LIKE 'licences.%' AND ($1::text = '' OR account = $1)
ORDER BY account;
