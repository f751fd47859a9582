-- name: installed
SELECT month FROM installation;

-- name: install
INSERT INTO installation (month) VALUES ($1) ON CONFLICT DO NOTHING;

-- name: windows
SELECT channel, since, seen_at FROM channels;

-- name: see_channel
INSERT INTO channels VALUES ($1, $2, $2) ON CONFLICT (channel) DO UPDATE SET seen_at = $2 RETURNING claims;

-- name: note_restore
UPDATE channels SET restored_at = $1;

-- name: add_part
INSERT INTO invoice_parts VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING;

-- name: take_parts
DELETE FROM invoice_parts WHERE number = $1 AND account = $2 AND issued_at = $3 RETURNING message;

-- name: was_mailed
SELECT EXISTS (SELECT FROM deliveries WHERE subject = $1 AND channel = 'mail' AND attempts > 0);

-- name: queue
INSERT INTO deliveries (id, channel, type, account, subject, body, wanted_at, state, problem, next_attempt_at)
SELECT *, CASE WHEN $8::text IS NULL THEN 'queued' ELSE 'held' END, $8, CASE WHEN $8 IS NULL THEN $9::bigint END
FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::bytea[], $7::bigint[])
ON CONFLICT (id) DO NOTHING;

-- name: any_due
SELECT EXISTS (SELECT FROM deliveries WHERE channel = $1 AND next_attempt_at <= $2);

-- name: count_claim
UPDATE channels SET claims = claims + 1 WHERE channel = $1 RETURNING claims, restored_at;

-- name: hold_older
UPDATE deliveries SET state = 'held', problem = concat_ws(' ', $3::text, problem), next_attempt_at = NULL
WHERE channel = $1 AND wanted_at < $2 AND next_attempt_at IS NOT NULL;

-- name: claim
-- A claim ends with its replica, so no lease has to run out after a crash. The + 0 keeps it on the ordered index.
UPDATE deliveries SET claimed_by = $3, domain = coalesce(domain, $4) WHERE id = (
    SELECT id FROM deliveries d
    WHERE channel = $1 AND next_attempt_at <= $2 AND wanted_at + 0 >= $5 AND (claimed_by IS NULL OR NOT EXISTS (
        SELECT FROM replicas r WHERE r.id = d.claimed_by AND r.seen_at > now() - interval '15 seconds'
    ))
    ORDER BY next_attempt_at, serial LIMIT 1 FOR UPDATE SKIP LOCKED
) RETURNING id, account, subject, body, failures, domain;

-- name: release_claims
UPDATE deliveries SET claimed_by = NULL WHERE channel = $1 AND next_attempt_at IS NOT NULL AND claimed_by = $2;

-- name: record_attempt
-- A success counts whatever has happened to the row meanwhile. A failure does not reopen it.
UPDATE deliveries
SET state = $3, problem = $4, next_attempt_at = $5, last_attempt_at = $6, recipient = $7, claimed_by = NULL,
    attempts = attempts + 1, failures = failures + 1, body = CASE WHEN $2 THEN NULL ELSE body END
WHERE id = $1 AND ($2 OR next_attempt_at IS NOT NULL);

-- name: dismiss_other_mails
-- The invoice has been mailed, so earlier tries have nothing left to do.
UPDATE deliveries SET state = 'dismissed', next_attempt_at = NULL, body = NULL
WHERE subject = $2 AND channel = 'mail' AND id <> $1 AND state IN ('retrying', 'failed', 'held', 'incomplete');

-- name: retry
UPDATE deliveries
SET state = 'retrying', failures = 0, wanted_at = $4, next_attempt_at = $4,
    claimed_by = CASE WHEN state = 'retrying' THEN claimed_by END
WHERE state NOT IN ('delivered', 'dismissed') AND state IN ('retrying', 'failed', 'held')
    AND ($2 OR id = ANY ($1::text[])) AND channel = coalesce($3, channel)
RETURNING id;

-- name: dismiss
UPDATE deliveries SET state = 'dismissed', next_attempt_at = NULL, body = NULL
WHERE state NOT IN ('delivered', 'dismissed') AND state <> 'queued'
    AND ($2 OR id = ANY ($1::text[])) AND channel = coalesce($3, channel)
RETURNING id;

-- name: listed
-- The caller puts its conditions in place of the braces, so that each combination gets a plan of its own.
SELECT serial, id, channel, type, account, subject, state, problem, recipient, attempts, last_attempt_at, next_attempt_at
FROM deliveries
WHERE serial < $1 AND ($2 = '' OR account = $2) AND ($3 = '' OR subject = $3)
    AND ($4 = '' OR strpos(lower(concat_ws(' ', id, account, subject, problem)), lower($4)) > 0) {}
ORDER BY serial DESC LIMIT $5;

-- name: outcomes
SELECT id, state, problem, recipient FROM deliveries WHERE id = ANY ($1::text[]);

-- name: counts
SELECT channel, state, count(*) FROM deliveries WHERE state NOT IN ('delivered', 'dismissed') GROUP BY 1, 2;

-- name: oldest_waiting
SELECT min(oldest) FROM channels c,
LATERAL (SELECT min(wanted_at) AS oldest FROM deliveries WHERE channel = c.channel AND next_attempt_at IS NOT NULL) d;

-- name: unsettled
SELECT count(*) FROM deliveries WHERE state NOT IN ('delivered', 'dismissed') AND state = 'queued';
