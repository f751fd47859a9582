-- name: account_names
-- A search also finds accounts that once had such a name; the caller looks at the latest.
SELECT account FROM accounts
WHERE account > $1 AND (
    $2::text = '' OR strpos(lower(account), lower($2::text COLLATE "C")) > 0 OR account IN (
        SELECT account FROM events
        WHERE shelf = -1 AND type = 'account.configured'
            AND (strpos(lower(data COLLATE "C"), lower($2::text COLLATE "C")) > 0 OR NOT $4::boolean)
    )
) ORDER BY account LIMIT $3;

-- name: newest
-- A name finds all invoices of an account that was ever invoiced under it.
SELECT issued_s, series, serial, body FROM invoices
WHERE (issued_s, series, serial) < ($1, $2, $3) AND ($4::integer IS NULL OR month = $4)
    AND (
        strpos(lower((number || ' ' || account) COLLATE "C"), lower($5::text COLLATE "C")) > 0
        OR account IN (SELECT account FROM invoice_sums WHERE strpos(lower(buyer COLLATE "C"), lower($5::text COLLATE "C")) > 0)
    )
    AND ($7::text = '' OR kind = $7 OR ($7 = 'cancelled' AND number IN (SELECT cancels FROM invoices WHERE cancels IS NOT NULL)))
ORDER BY issued_s DESC, series DESC, serial DESC LIMIT $6;

-- name: newest_of_account
SELECT issued_s, series, serial, body FROM (SELECT * FROM invoices WHERE account = $8 OFFSET 0) own
WHERE (issued_s, series, serial) < ($1, $2, $3) AND ($4::integer IS NULL OR month = $4)
    AND strpos(lower(number), lower($5::text COLLATE "C")) > 0
    AND ($7::text = '' OR kind = $7 OR ($7 = 'cancelled' AND EXISTS (SELECT FROM invoices WHERE cancels = own.number)))
ORDER BY issued_s DESC, series DESC, serial DESC LIMIT $6;

-- name: numbered
SELECT i.body FROM unnest($1::text[]) WITH ORDINALITY AS n (number, place),
LATERAL (SELECT account, body FROM invoices WHERE number = n.number COLLATE "C" OFFSET 0) i
WHERE $2::text IN ('', i.account) ORDER BY n.place;

-- name: months_before
SELECT month, number FROM valid_invoices WHERE account = $1 AND month < $2 ORDER BY month DESC LIMIT $3;

-- name: last_invoices
SELECT n, last.month, last.total::text FROM unnest($1::text[]) n,
LATERAL (SELECT month, total FROM valid_invoices WHERE account = n ORDER BY month DESC LIMIT 1) last;

-- name: documents_since
SELECT number, kind, cancels, close, after_month FROM invoices WHERE account = $1 AND month >= $2
ORDER BY after_month DESC, step DESC;

-- name: lines_like
-- Of one invoice, the lines that belong to a month and have an item and SKU, for an account.
SELECT ARRAY(
    SELECT line::text FROM json_array_elements(body::json -> 'lines') line
    WHERE line ->> 'month' = $2 AND line ->> 'item' = $3 AND line ->> 'sku' = $4
        AND line ->> 'for_account' IS NOT DISTINCT FROM $5
) AS lines
FROM invoices WHERE number = $1;

-- name: month_sheets
SELECT body FROM sheets WHERE account = $1 AND meter = ANY ($2::text[]) AND month = $3 ORDER BY meter, part;

-- name: last_request
SELECT body FROM close_requests WHERE close = $1 ORDER BY round DESC LIMIT 1;

-- name: closes
SELECT r.*, f.close IS NOT NULL AS finished, result.held,
    (SELECT count(*) FROM invoices WHERE close = r.close AND kind = 'invoice') AS issued
FROM (
    SELECT * FROM (SELECT DISTINCT ON (close) close, body, seen_at FROM close_requests ORDER BY close, round DESC) last
    WHERE (body::json ->> 'issue')::boolean AND strpos(body::json ->> 'period', $1) > 0
    ORDER BY seen_at DESC OFFSET $2 LIMIT $3
) r LEFT JOIN close_finishes f USING (close) LEFT JOIN close_results result USING (close)
ORDER BY r.seen_at DESC;
