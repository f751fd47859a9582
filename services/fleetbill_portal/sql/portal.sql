-- name: create_token
INSERT INTO tokens (id, hash, name, account, read_only) VALUES ($1, $2, $3, $4, $5) RETURNING *;

-- name: tokens
SELECT * FROM tokens ORDER BY created_at, id;

-- name: revoke
UPDATE tokens SET revoked_at = coalesce(revoked_at, now()) WHERE id = $1 RETURNING *;

-- name: revoke_named
UPDATE tokens SET revoked_at = now() WHERE name = $1 AND revoked_at IS NULL;

-- name: by_secret
SELECT * FROM tokens WHERE hash = $1 AND revoked_at IS NULL;

-- name: create_pass
INSERT INTO passes VALUES ($1, $2, $3, now() + make_interval(secs => $4));

-- name: by_pass
SELECT t.* FROM passes p JOIN tokens t ON t.id = p.token
WHERE p.hash = $1 AND p.kind = $2 AND p.expires_at > now() AND t.revoked_at IS NULL;

-- name: end_pass
DELETE FROM passes WHERE hash = $1;

-- name: remembered
SELECT request, event FROM idempotency_keys WHERE scope = $1 AND key = $2;

-- name: remember
INSERT INTO idempotency_keys AS k (scope, key, request, event) VALUES ($1, $2, $3, $4)
ON CONFLICT (scope, key) DO UPDATE SET key = k.key RETURNING request, event;

-- name: forget_expired
WITH passes AS (DELETE FROM passes WHERE expires_at < now())
DELETE FROM idempotency_keys WHERE created_at < now() - interval '30 days';
