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
SELECT a.*, last.after_month AS invoiced, last.step, last.currency, last.credit_carried::text,
    (SELECT sum(credit_refunded) FROM invoices i WHERE i.account = a.account AND credit_refunded IS NOT NULL)::text AS refunded
FROM accounts a LEFT JOIN LATERAL (
    SELECT after_month, step, currency, credit_carried FROM invoices i WHERE i.account = a.account
    ORDER BY after_month DESC, step DESC LIMIT 1
) last ON true
WHERE a.account = ANY ($1::text[]);

-- name: any_behind
SELECT EXISTS (SELECT FROM accounts WHERE behind AND coalesce(closed, 0) < $1);

-- name: lock_issuing
SELECT pg_advisory_xact_lock(hashtext(current_schema()), 2);

-- name: counter
SELECT min(series_start), max(serial), count(*) FROM invoices WHERE series = $1;

-- name: unused_serials
SELECT before + 1, serial FROM (
    SELECT serial, lag(serial, 1, series_start - 1) OVER (ORDER BY serial) AS before FROM invoices WHERE series = $1
) i WHERE serial > before + 1 ORDER BY serial;

-- name: taken_by_others
-- In ASCII, ":" follows the digits.
SELECT number FROM invoices WHERE number >= $2::text || '0' AND number < $2::text || ':' AND series <> $1 AND number ~ $3;

-- name: series_names
SELECT series FROM invoices WHERE ($1::text IS NULL OR account = $1) AND ($2::integer IS NULL OR month = $2)
GROUP BY series ORDER BY min(issued_s), series;

-- name: keep_invoices
INSERT INTO invoices (
    number, year, series, serial, series_start, issued_s, account, month, currency,
    total, amount_due, credit_carried, credit_refunded, close, body, kind, after_month, step, cancels, request, ends_reissue
)
SELECT * FROM unnest(
    $1::text[], $2::integer[], $3::text[], $4::bigint[], $5::bigint[], $6::bigint[], $7::text[], $8::integer[], $9::text[],
    $10::text[]::numeric[], $11::text[]::numeric[], $12::text[]::numeric[], $13::text[]::numeric[], $14::text[], $15::text[],
    $16::text[], $17::integer[], $18::integer[], $19::text[], $20::bytea[], $21::boolean[]
);

-- name: add_sums
SELECT add_sums($1::text[]);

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
SELECT i.number FROM unnest($1::text[]) n, LATERAL (SELECT number FROM invoices WHERE number = n OFFSET 0) i;

-- name: in_its_place
SELECT number FROM invoices WHERE account = $1 AND after_month = $2 AND step = $3
UNION ALL SELECT number FROM invoices WHERE cancels = $4 AND kind = $5;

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
SELECT count(*) FROM invoices WHERE close = $1 AND kind = 'invoice';

-- name: requested_since
SELECT EXISTS (SELECT FROM close_requests WHERE month >= $1 AND NOT done AND (body::json ->> 'issue')::boolean);

-- name: list
SELECT serial, body FROM invoices
WHERE series = $1 AND serial > $2 AND ($3::text IS NULL OR account = $3) AND ($4::integer IS NULL OR month = $4)
ORDER BY serial LIMIT $5;

-- name: of_accounts
SELECT series, serial, month, account, number, kind, cancels, currency, total::text, amount_due::text, credit_carried::text, body
FROM invoices WHERE account = ANY ($1::text[]) ORDER BY account, after_month, step;

-- name: by_number
SELECT body FROM invoices WHERE number = $1;

-- name: by_month
SELECT body FROM valid_invoices WHERE account = $1 AND month = $2;
