-- name: add_accounts
-- Checking first keeps intake from waiting for a round that is updating the row.
INSERT INTO accounts (account)
SELECT n FROM unnest($1::text[]) n WHERE NOT EXISTS (SELECT FROM accounts WHERE account = n OFFSET 0)
ON CONFLICT DO NOTHING;

-- name: add
INSERT INTO work (mark, account, batch, since, size, payload)
SELECT $1, * FROM unnest($2::text[], $3::bigint[], $4::integer[], $5::integer[], $6::text[]);

-- name: add_voids
INSERT INTO open_voids (account, target, may_be_packed) SELECT * FROM unnest($1::text[], $2::bytea[], $3::boolean[]);

-- name: take_catalogs
DELETE FROM work WHERE account = '' RETURNING mark, since, payload;

-- name: add_for_all
INSERT INTO work (mark, since, account) SELECT $1, $2, account FROM accounts;

-- name: add_for_catalogs
-- An account that has work may be about to use one of them.
INSERT INTO work (mark, since, account) SELECT $1, $2, account FROM accounts a
WHERE catalogs IS NULL OR catalogs ?| $3::text[] OR EXISTS (SELECT FROM work w WHERE w.account = a.account OFFSET 0);

-- name: resend_all
INSERT INTO work (mark, since, resend, account) SELECT (SELECT nextval('marks')), 0, true, account FROM accounts;

-- name: resend_amended
INSERT INTO work (mark, since, resend, account)
SELECT (SELECT nextval('marks')), amended_since, true, account FROM accounts WHERE amended_since <= $1;

-- name: add_turns
INSERT INTO work (since, account, mark) SELECT $1, * FROM unnest($2::text[], $3::bigint[]);

-- name: add_new_month
INSERT INTO work (mark, since, account)
SELECT (SELECT nextval('marks')), $2, account FROM accounts a
WHERE horizon < $1 AND NOT EXISTS (SELECT FROM work w WHERE w.account = a.account AND w.since = $2 OFFSET 0);

-- name: any_short_of
SELECT EXISTS (SELECT FROM accounts WHERE horizon < $1 AND fault IS NULL);

-- name: add_all_subjects
INSERT INTO work (mark, since, whole, account, size, payload)
SELECT $2, $3, true, $1, count(*) * $5, json_build_object('subjects', json_object_agg(subject, $3::integer))
FROM (SELECT subject, (row_number() OVER () - 1) / $4 AS chunk FROM folds WHERE account = $1 AND NOT derived) f
GROUP BY chunk ORDER BY chunk;

-- name: add_later
INSERT INTO work (whole, account, mark, since, size, payload)
SELECT true, $1, $2, $3, * FROM unnest($4::integer[], $5::text[]);

-- name: first_waiting
SELECT min(account) FROM work;

-- name: claim
SELECT a.* FROM (SELECT DISTINCT account FROM work) w JOIN accounts a USING (account)
WHERE (a.retry_at IS NULL OR a.retry_at <= now()) AND a.account NOT IN (SELECT unnest($2::text[]))
ORDER BY a.settled_at, a.account LIMIT $1 FOR UPDATE OF a SKIP LOCKED;

-- name: claim_named
SELECT * FROM accounts a
WHERE account = ANY ($1::text[]) AND (retry_at IS NULL OR retry_at <= now())
    AND EXISTS (SELECT FROM work w WHERE w.account = a.account OFFSET 0)
FOR UPDATE SKIP LOCKED;

-- name: claim_relatives
SELECT * FROM accounts WHERE account = ANY ($1::text[]) FOR UPDATE SKIP LOCKED;

-- name: waiting
SELECT w.* FROM unnest($1::text[]) AS a (account),
LATERAL (SELECT account, id, mark, since, size, whole FROM work WHERE account = a.account OFFSET 0) w;

-- name: take
DELETE FROM work WHERE ctid = ANY (ARRAY(
    SELECT w.ctid FROM unnest($1::text[], $2::bigint[]) AS t (account, id),
    LATERAL (SELECT ctid FROM work WHERE account = t.account AND id <= t.id OFFSET 0) w
)) RETURNING account, mark, since, resend, payload;

-- name: take_packed_voids
WITH searched AS (
    UPDATE open_voids SET may_be_packed = false WHERE account = ANY ($1::text[]) AND may_be_packed RETURNING account, target
)
SELECT account, array_agg(target) FROM searched s
WHERE NOT EXISTS (SELECT FROM events WHERE key = s.target OFFSET 0) GROUP BY account;

-- name: take_voids
DELETE FROM open_voids o USING events e
WHERE o.account = ANY ($1::text[]) AND e.key = o.target
    AND NOT EXISTS (SELECT FROM work w WHERE w.account = o.account AND w.batch = e.batch OFFSET 0)
RETURNING e.account, e.subject, e.shelf, e.at;

-- name: epoch
-- It changes with any restore: one from a dump writes the row again, and any other needs a restart or another server.
SELECT concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), tableoid, xmin),
    (extract(epoch FROM clock_timestamp()) * 1000000)::bigint AS microseconds
FROM rules_version;

-- name: save_accounts
INSERT INTO accounts AS a (
    account, basis, config, catalogs, horizon, revision, owed, epoch, stale_since, held_since, resend_since, amended_since,
    settled_at
)
SELECT *, now() FROM unnest(
    $1::text[], $2::text[], $3::bytea[], $4::jsonb[], $5::integer[], $6::bigint[], $7::bigint[], $8::text[],
    $9::integer[], $10::integer[], $11::integer[], $12::integer[]
) ON CONFLICT (account) DO UPDATE
SET basis = excluded.basis, config = excluded.config, catalogs = excluded.catalogs, horizon = excluded.horizon,
    revision = excluded.revision, owed = excluded.owed, epoch = excluded.epoch, stale_since = excluded.stale_since,
    held_since = excluded.held_since, resend_since = excluded.resend_since, amended_since = excluded.amended_since,
    settled_at = excluded.settled_at, fault = NULL, retry_at = NULL;

-- name: set_fault
-- They go to the back of the queue, or thousands of them would keep the other accounts waiting.
UPDATE accounts SET fault = $2, retry_at = now() + interval '1 minute', settled_at = now() WHERE account = ANY ($1::text[]);

-- name: retry_faults
UPDATE accounts SET fault = NULL, retry_at = NULL WHERE fault IS NOT NULL;

-- name: faults
SELECT account, fault FROM accounts WHERE fault IS NOT NULL ORDER BY account;

-- name: any_through
SELECT EXISTS (
    SELECT FROM work w
    WHERE mark <= $1 AND NOT EXISTS (SELECT FROM accounts a WHERE a.account = w.account AND a.fault IS NOT NULL OFFSET 0)
) OR EXISTS (SELECT FROM accounts WHERE owed <= $1 AND fault IS NULL);

-- name: unsettled
SELECT count(*) FROM work;

-- name: lock_all
SELECT account FROM accounts ORDER BY account FOR UPDATE;

-- name: forget_derived
-- Only of the accounts that are locked: one that has appeared since may be in the middle of a round.
-- While an account is owed, none of its notices is withdrawn.
WITH unfolded AS (
    DELETE FROM folds WHERE account = ANY ($1::text[])
), untallied AS (
    UPDATE months SET tally = '[]', levels = '[]', carried = '[]', causes = '[]' WHERE account = ANY ($1::text[])
), uncaused AS (
    UPDATE notices SET causes = 0, mark = $2 WHERE causes <> 0 AND account = ANY ($1::text[])
)
UPDATE accounts SET basis = NULL, config = NULL, epoch = NULL, stale_since = 0, owed = least(owed, $2), fault = NULL, retry_at = NULL
WHERE account = ANY ($1::text[]);

-- name: add_from_events
INSERT INTO work (mark, since, whole, account, size, payload)
SELECT $1, 0, true, account, count(*) * $3, json_build_object('subjects', json_object_agg(subject, 0), 'reread', true)
FROM (
    SELECT account, subject, (row_number() OVER (PARTITION BY account ORDER BY subject) - 1) / $2 AS chunk
    FROM (
        SELECT account, subject FROM events WHERE shelf >= 0
        UNION SELECT p.account COLLATE "C", p.subject COLLATE "C" FROM packs, unnest(accounts, subjects) AS p (account, subject)
    ) s
) numbered
GROUP BY account, chunk ORDER BY account, chunk;
