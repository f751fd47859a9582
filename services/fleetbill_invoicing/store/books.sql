-- name: relate_payers
INSERT INTO payers SELECT * FROM unnest($1::text[], $2::text[]) ON CONFLICT DO NOTHING;

-- name: payer_sizes
SELECT payer, count(*) FROM payers GROUP BY payer;

-- name: sources
-- For each account, those whose config can change its charges: the accounts that it pays for,
-- and the environments or parent of any of these.
WITH billed (account, source) AS (
    SELECT n COLLATE "C", n COLLATE "C" FROM unnest($1::text[]) n
    UNION ALL
    SELECT p.payer, p.account FROM unnest($1::text[]) n, LATERAL (SELECT * FROM payers WHERE payer = n OFFSET 0) p
)
SELECT account, source FROM billed
UNION ALL
SELECT b.account, r.relative FROM billed b, LATERAL (SELECT relative FROM relatives WHERE account = b.source OFFSET 0) r;

-- name: payers_of
SELECT DISTINCT p.payer FROM unnest($1::text[]) n, LATERAL (SELECT payer FROM payers WHERE account = n OFFSET 0) p;

-- name: heads
SELECT h.* FROM unnest($1::text[]) n,
LATERAL (SELECT account, meter, revision, edition, changed_since FROM heads WHERE account = n OFFSET 0) h;

-- name: payer_changes
SELECT id, payer, since FROM payer_changes WHERE payer = ANY ($1::text[]);

-- name: charges
SELECT a.books, a.source, s.month, s.body
FROM unnest($1::text[], $2::text[], $3::integer[]) AS a (books, source, since),
LATERAL (SELECT month, body FROM sheets WHERE account = a.source AND month BETWEEN a.since AND $4 OFFSET 0) s;

-- name: meter_holds
SELECT s.* FROM unnest($1::text[]) n,
LATERAL (SELECT account, month, held FROM sheets WHERE held IS NOT NULL AND account = n ORDER BY month, meter, part) s;

-- name: billed_lines
-- As JSON arrays of at most 200 lines that belong to one month, oldest invoice first.
SELECT a.account, i.month, i.number, l.period, l.lines
FROM unnest($1::text[], $2::integer[], $3::integer[]) AS a (account, since, through),
LATERAL (
    SELECT month, number, body FROM valid_invoices
    WHERE account = a.account AND month BETWEEN a.since AND a.through ORDER BY month
) i,
LATERAL (
    SELECT line ->> 'month' AS period, convert_to('[' || string_agg(line::text, ',') || ']', 'UTF8') AS lines
    FROM json_array_elements(i.body::json -> 'lines') WITH ORDINALITY AS e (line, position)
    GROUP BY 1, position / 200
) l;

-- name: compared
-- If intake has locked a row, a newer revision is arriving, so the row stays marked as changed.
WITH dealt_with AS (
    SELECT h.* FROM unnest($1::text[], $2::text[], $3::bigint[], $4::bigint[]) AS c (account, meter, revision, edition),
    LATERAL (
        SELECT ctid AS row, account, changed_since FROM heads
        WHERE account = c.account AND meter = c.meter AND revision = c.revision AND edition = c.edition
            AND changed_since IS NOT NULL
        FOR UPDATE SKIP LOCKED
    ) h
), cleared AS (
    UPDATE heads SET changed_since = NULL WHERE ctid = ANY (ARRAY(SELECT row FROM dealt_with))
)
INSERT INTO payer_changes (payer, since)
SELECT p.payer, min(d.changed_since)
FROM dealt_with d, LATERAL (SELECT payer FROM payers WHERE account = d.account OFFSET 0) p GROUP BY p.payer;

-- name: payer_compared
DELETE FROM payer_changes WHERE id = ANY ($1::bigint[]);

-- name: refunds
SELECT account, subject, type, at, sequence, source, key, data FROM standing_events
WHERE type = 'account.credit_refunded' AND ($1::text IS NULL OR account = $1) AND at >= $2 AND at < $3
ORDER BY at, account, key;
