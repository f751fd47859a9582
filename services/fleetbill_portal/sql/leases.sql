-- name: forget_expired
DELETE FROM action_leases WHERE key IN (SELECT key FROM action_leases WHERE expires_at < now() FOR UPDATE SKIP LOCKED);

-- name: take
-- In the order of the keys, so that two actions never wait for each other.
WITH taken AS (
    INSERT INTO action_leases
    SELECT wanted, $2, now() + make_interval(secs => $3) FROM unnest($1::bytea[]) AS wanted
    WHERE NOT EXISTS (SELECT FROM action_leases WHERE key = ANY ($1)) ORDER BY wanted
    ON CONFLICT (key) DO NOTHING RETURNING true
)
SELECT count(*) FROM taken;

-- name: give_back
DELETE FROM action_leases WHERE holder = $1;
