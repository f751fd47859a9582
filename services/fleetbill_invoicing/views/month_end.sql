-- name: revenue
SELECT month, currency, section, sum(amount)::text AS amount FROM revenue
WHERE month BETWEEN $1 AND $2 GROUP BY 1, 2, 3;

-- name: standing
SELECT (SELECT count(*) FROM accounts) AS accounts, (SELECT count(*) FROM revenue) AS additions,
    count(*) AS closes, max(month) AS closed_through
FROM close_finishes WHERE closed;

-- name: last_invoiced
SELECT max(month) FROM revenue;

-- name: by_account
-- A credit note and the invoice that it cancels add up to nothing. The name is that on the newest document.
SELECT account, name, currency, amount::text, late::text, previous::text FROM (
    SELECT account, currency, (array_agg(buyer ORDER BY issued_s DESC, amount DESC))[1] AS name,
        coalesce(sum(amount) FILTER (WHERE month = $1), 0) AS amount,
        coalesce(sum(late) FILTER (WHERE month = $1), 0) AS late,
        sum(amount) FILTER (WHERE month < $1) AS previous
    FROM invoice_sums WHERE month BETWEEN $1::integer - 1 AND $1 AND $2::text IN ('', currency)
    GROUP BY account, currency
) a
WHERE strpos(lower((account || ' ' || name) COLLATE "C"), lower($3::text COLLATE "C")) > 0
ORDER BY currency, CASE WHEN $4::boolean THEN abs(a.amount - coalesce(a.previous, 0)) ELSE a.amount END DESC, account
OFFSET $5 LIMIT $6;

-- name: billed
SELECT a.account, a.month, s.currency, s.amount::text FROM unnest($1::text[], $2::integer[]) AS a (account, month),
LATERAL (
    SELECT currency, sum(amount) AS amount FROM invoice_sums
    WHERE month = a.month AND account = a.account COLLATE "C" GROUP BY currency
) s;

-- name: accounts_after
SELECT account, 1 + (SELECT count(*) FROM payers WHERE payer = a.account) AS size
FROM accounts a WHERE account > $1 ORDER BY account LIMIT $2;

-- name: waiting_reissues
SELECT r.account, r.data::json ->> 'invoice' AS number, w.reason
FROM waiting_requests w, LATERAL (SELECT account, data FROM open_requests WHERE key = w.request OFFSET 0) r
ORDER BY r.account LIMIT $1;
