-- name: install
INSERT INTO installation (month) VALUES ($1) ON CONFLICT DO NOTHING;

-- name: installed
SELECT month FROM installation;

-- name: add_accounts
INSERT INTO accounts (account)
SELECT n FROM unnest($1::text[]) n WHERE NOT EXISTS (SELECT FROM accounts WHERE account = n OFFSET 0)
ON CONFLICT DO NOTHING;

-- name: account_names
SELECT account FROM accounts ORDER BY account;

-- name: accounts
SELECT a.*, last.month AS invoiced, last.currency, last.total::text, last.credit_carried::text
FROM accounts a LEFT JOIN LATERAL (
    SELECT month, currency, total, credit_carried FROM invoices i WHERE i.account = a.account ORDER BY month DESC LIMIT 1
) last ON true
WHERE a.account = ANY ($1::text[]);

-- name: charges
-- Revisions and their month messages are read in one statement, so that they match.
SELECT a.account, first.since, h.meter, h.revision, h.edition, ARRAY(
    SELECT body FROM sheets s
    WHERE s.account = a.account AND s.meter = h.meter AND s.month >= first.since AND (s.month <= $3 OR s.held IS NOT NULL)
) AS bodies
FROM unnest($1::text[], $2::integer[]) AS a (account, since),
LATERAL (SELECT least(a.since, min(changed_since)) AS since FROM heads WHERE account = a.account) first,
LATERAL (SELECT * FROM heads WHERE account = a.account OFFSET 0) h;

-- name: invoices_since
SELECT i.body FROM unnest($1::text[], $2::integer[]) AS a (account, since),
LATERAL (SELECT month, body FROM invoices WHERE account = a.account AND month >= a.since OFFSET 0) i
ORDER BY i.month;

-- name: held_sheets
SELECT account, month, held FROM sheets WHERE held IS NOT NULL AND account = ANY ($1::text[]);

-- name: lock_issuing
SELECT pg_advisory_xact_lock(hashtext(current_schema()), 2);

-- name: serials
SELECT coalesce(max(serial), 0) AS highest, count(*) AS used FROM invoices WHERE year = $1;

-- name: free_serials
SELECT n FROM generate_series(1, $2::integer) n
WHERE NOT EXISTS (SELECT FROM invoices WHERE year = $1 AND serial = n OFFSET 0) ORDER BY n;

-- name: keep_invoices
INSERT INTO invoices
SELECT * FROM unnest(
    $1::integer[], $2::integer[], $3::integer[], $4::text[], $5::text[], $6::text[],
    $7::text[]::numeric[], $8::text[]::numeric[], $9::text[]::numeric[], $10::text[], $11::text[]
);

-- name: save_accounts
INSERT INTO accounts AS a (seen, account, closed, terms, held)
SELECT true, * FROM unnest($1::text[], $2::integer[], $3::bytea[], $4::text[])
ON CONFLICT (account) DO UPDATE
SET seen = true, closed = excluded.closed, terms = coalesce(excluded.terms, a.terms), held = excluded.held;

-- name: hold
UPDATE accounts a SET held = h.reason, seen = true, closed = CASE WHEN seen THEN closed ELSE $3 END
FROM unnest($1::text[], $2::text[]) AS h (account, reason)
WHERE a.account = h.account AND coalesce(a.closed, 0) < $4
RETURNING a.account, a.held;

-- name: compared
-- If intake has locked a row, a newer revision is arriving, so the row stays marked as changed.
UPDATE heads SET changed_since = NULL WHERE ctid = ANY (ARRAY(
    SELECT h.ctid FROM unnest($1::text[], $2::text[], $3::bigint[], $4::bigint[]) AS c (account, meter, revision, edition),
    LATERAL (
        SELECT ctid FROM heads
        WHERE account = c.account AND meter = c.meter AND revision = c.revision AND edition = c.edition
            AND changed_since IS NOT NULL
        FOR UPDATE SKIP LOCKED
    ) h
));

-- name: compare_all_again
WITH forgotten AS (UPDATE accounts SET terms = NULL RETURNING 1) SELECT count(*) FROM forgotten;

-- name: known_numbers
SELECT i.number, i.account FROM unnest($1::integer[], $2::integer[]) AS n (year, serial),
LATERAL (SELECT number, account FROM invoices WHERE year = n.year AND serial = n.serial OFFSET 0) i;

-- name: has_month
SELECT number FROM invoices WHERE account = $1 AND month = $2;

-- name: lock_read_back
SELECT pg_advisory_xact_lock(hashtext(current_schema()), 3);

-- name: keep_part
INSERT INTO unclaimed_parts VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING;

-- name: parts
SELECT last, body FROM unclaimed_parts WHERE number = $1 AND account = $2 AND issued_at = $3 ORDER BY part;

-- name: drop_parts
DELETE FROM unclaimed_parts WHERE number = $1;

-- name: keep_result
INSERT INTO close_results VALUES ($1, $2, $3) ON CONFLICT DO NOTHING;

-- name: result
SELECT issued, held FROM close_results WHERE close = $1;

-- name: issued_by
SELECT count(*) FROM invoices WHERE close = $1;

-- name: requested_since
SELECT EXISTS (SELECT FROM close_requests WHERE month >= $1 AND NOT done AND (body::json ->> 'issue')::boolean);

-- name: list
SELECT year, serial, body FROM invoices
WHERE (year, serial) > ($1, $2) AND ($3::text IS NULL OR account = $3) AND ($4::integer IS NULL OR month = $4)
ORDER BY year, serial LIMIT $5;

-- name: by_number
SELECT body FROM invoices WHERE year = $1 AND serial = $2 AND number = $3;

-- name: by_month
SELECT body FROM invoices WHERE account = $1 AND month = $2;
