-- name: forget_accounts
DELETE FROM credit_requests WHERE account = ANY ($1::text[]);

-- name: take_of_devices
DELETE FROM credit_requests WHERE ctid = ANY (ARRAY(
    SELECT r.ctid FROM unnest($1::text[], $2::text[]) AS d (account, device),
    LATERAL (SELECT ctid FROM credit_requests WHERE account = d.account AND device = d.device OFFSET 0) r
)) RETURNING account, plan, renewal, key, first_month, last_month;

-- name: count_starts
SELECT count(*) FROM credit_requests WHERE NOT renewal AND pool = $1 AND first_month = $2 AND key >= $3 AND key < $4;

-- name: count_renewals
SELECT count(*) FROM credit_requests
WHERE renewal AND pool = $1 AND $2 BETWEEN first_month AND last_month AND key >= $3 AND key < $4;

-- name: start_after
SELECT key FROM credit_requests WHERE NOT renewal AND pool = $1 AND first_month = $2 AND key >= $3
ORDER BY key OFFSET $4 LIMIT 1;

-- name: renewal_after
SELECT key FROM credit_requests WHERE renewal AND pool = $1 AND $2 BETWEEN first_month AND last_month AND key >= $3
ORDER BY key OFFSET $4 LIMIT 1;

-- name: start_before
SELECT key FROM credit_requests WHERE NOT renewal AND pool = $1 AND first_month = $2 AND key < $3
ORDER BY key DESC OFFSET $4 LIMIT 1;

-- name: renewal_before
SELECT key FROM credit_requests WHERE renewal AND pool = $1 AND $2 BETWEEN first_month AND last_month AND key < $3
ORDER BY key DESC OFFSET $4 LIMIT 1;

-- name: starting_devices
SELECT device FROM credit_requests WHERE NOT renewal AND pool = $1 AND first_month = $2 AND key >= $3 AND key < $4;

-- name: renewing_devices
SELECT device FROM credit_requests
WHERE renewal AND pool = $1 AND $2 BETWEEN first_month AND last_month AND key >= $3 AND key < $4;

-- name: devices_renewing_last
SELECT device FROM (
    SELECT device, key FROM credit_requests WHERE renewal AND last_month < 26400 AND pool = $1 AND last_month = $2 OFFSET 0
) r WHERE key >= $3 AND key < $4;
