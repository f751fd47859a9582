-- name: may_have_email
-- Postgres folds case differently from Python, so any event with an escape or a non-ASCII character is a candidate.
SELECT DISTINCT subject FROM events
WHERE shelf = 0 AND place BETWEEN $1 AND $1::bigint + 4294967295 AND account = $2 AND strpos(data, '"email"') > 0
    AND (strpos(lower(data COLLATE "C"), $3::text) > 0 OR strpos(data, chr(92)) > 0 OR data ~ '[^ -~]');
