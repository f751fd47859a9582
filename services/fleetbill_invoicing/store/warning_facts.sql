-- name: config_events
-- With voids and voided events. Invoicing stores no other topic's events.
SELECT * FROM events WHERE shelf IN (-1, -2);

-- name: config_events_of
SELECT e.* FROM unnest($1::bigint[]) AS p (place),
LATERAL (SELECT * FROM events WHERE shelf IN (-1, -2) AND place = p.place OFFSET 0) e;

-- name: first_open
-- The first month that the next close will bill or correct.
SELECT a.account, least(coalesce(a.closed + 1, 0), (SELECT min(changed_since) FROM heads WHERE account = a.account))
FROM accounts a WHERE a.account = ANY ($1::text[]);

-- name: messages_with_warnings
SELECT s.body FROM unnest($1::text[], $2::integer[]) AS a (account, since),
LATERAL (SELECT meter FROM heads WHERE account = a.account OFFSET 0) h,
LATERAL (
    SELECT body FROM sheets
    WHERE account = a.account AND meter = h.meter AND month >= a.since AND position('"warnings":[{'::bytea IN body) > 0
    OFFSET 0
) s;

-- name: last_invoices_with_credit
SELECT last.body FROM unnest($1::text[]) AS a (account),
LATERAL (
    SELECT credit_carried, body FROM invoices WHERE account = a.account ORDER BY after_month DESC, step DESC LIMIT 1
) last
WHERE last.credit_carried <> 0;

-- name: last_messages_with_terms
SELECT s.body FROM unnest($1::text[]) AS a (account),
LATERAL (
    SELECT body FROM sheets WHERE account = a.account AND meter = 'sims' AND position('"item":"sim_term"'::bytea IN body) > 0
    ORDER BY month DESC LIMIT 1
) s;

-- name: messages_since
SELECT s.body FROM unnest($1::text[]) AS a (account),
LATERAL (SELECT body FROM sheets WHERE account = a.account AND meter = $2 AND month >= $3 OFFSET 0) s;
