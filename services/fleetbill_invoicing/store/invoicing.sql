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
SELECT a.*, last.month AS invoiced, last.currency, last.total::text, last.credit_carried::text,
    (SELECT sum(credit_refunded) FROM invoices i WHERE i.account = a.account AND credit_refunded IS NOT NULL)::text AS refunded
FROM accounts a LEFT JOIN LATERAL (
    SELECT month, currency, total, credit_carried FROM invoices i WHERE i.account = a.account ORDER BY month DESC LIMIT 1
) last ON true
WHERE a.account = ANY ($1::text[]);

-- name: any_behind
SELECT EXISTS (SELECT FROM accounts WHERE behind AND coalesce(closed, 0) < $1);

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
    $7::text[]::numeric[], $8::text[]::numeric[], $9::text[]::numeric[], $10::text[], $11::text[], $12::text[]::numeric[]
);

-- name: save_accounts
INSERT INTO accounts AS a (seen, account, closed, terms, held, behind)
SELECT true, * FROM unnest($1::text[], $2::integer[], $3::bytea[], $4::text[], $5::boolean[])
ON CONFLICT (account) DO UPDATE
SET seen = true, closed = excluded.closed, terms = coalesce(excluded.terms, a.terms), held = excluded.held,
    behind = excluded.behind;

-- name: hold
UPDATE accounts a SET held = h.reason, seen = true, behind = false, closed = CASE WHEN seen THEN closed ELSE $3 END
FROM unnest($1::text[], $2::text[]) AS h (account, reason)
WHERE a.account = h.account AND coalesce(a.closed, 0) < $4
RETURNING a.account, a.held;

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
