-- name: note_changes
WITH added AS (INSERT INTO accounts SELECT unnest($1::text[]) ON CONFLICT DO NOTHING)
INSERT INTO checks SELECT unnest($1::text[]), 0;

-- name: add_documents
INSERT INTO documents SELECT * FROM unnest(
    $1::text[], $2::text[], $3::text[], $4::text[], $5::integer[], $6::bigint[], $7::integer[], $8::text[], $9::text[],
    $10::text[]
) ON CONFLICT DO NOTHING RETURNING account;

-- name: remove_documents
DELETE FROM documents WHERE number = ANY ($1::text[]);

-- name: accounts_after
SELECT account FROM accounts WHERE account > $1 ORDER BY account LIMIT $2;

-- name: documents_of
SELECT d.* FROM unnest($1::text[]) AS a (account),
LATERAL (SELECT * FROM documents WHERE account = a.account COLLATE "C" OFFSET 0) d;

-- name: documents_numbered
SELECT d.* FROM unnest($1::text[]) AS n (number),
LATERAL (SELECT * FROM documents WHERE number = n.number COLLATE "C" OFFSET 0) d;

-- name: payments_of
SELECT e.account, e.subject, e.type, e.at, e.sequence, e.source, e.key, e.data
FROM unnest($1::text[], $2::bigint[]) AS a (account, place),
LATERAL (
    SELECT * FROM standing_events
    WHERE shelf = 0 AND place BETWEEN a.place AND a.place + 4294967295 AND account = a.account OFFSET 0
) e;

-- name: unsettled
SELECT count(DISTINCT account) FROM checks WHERE day = 0;

-- name: any_check_due
SELECT min(day) <= $1 FROM checks;

-- name: try_lock_checks
SELECT pg_try_advisory_xact_lock(hashtext(current_schema()), 30);

-- name: take_checks
DELETE FROM checks WHERE account = ANY (ARRAY(SELECT account FROM checks WHERE day <= $1 ORDER BY day LIMIT $2))
RETURNING account;

-- name: add_checks
INSERT INTO checks SELECT * FROM unnest($1::text[], $2::integer[]);

-- name: check_all
WITH named AS (
    SELECT account FROM documents UNION SELECT account FROM notices
    UNION SELECT account FROM events WHERE shelf = 0
), listed AS (INSERT INTO accounts SELECT account FROM named ORDER BY account ON CONFLICT DO NOTHING),
added AS (INSERT INTO checks SELECT account, 0 FROM named RETURNING account)
SELECT count(*) FROM added;

-- name: notices_of
SELECT * FROM notices WHERE account = ANY ($1::text[]);

-- name: keep_notices
INSERT INTO notices AS n SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::integer[])
    AS p (account, number, at, generation)
WHERE NOT EXISTS (
    SELECT FROM notices k WHERE k.account = p.account AND k.number = p.number AND k.generation >= p.generation OFFSET 0
)
ON CONFLICT (account, number) DO UPDATE SET at = excluded.at, generation = excluded.generation
WHERE n.generation < excluded.generation
RETURNING account;
