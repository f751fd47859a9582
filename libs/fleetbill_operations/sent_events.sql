-- name: of_accounts
-- Voided events too. An account's places run from its hash to 2^32 - 1 above that.
SELECT e.account, e.subject, e.type, e.at, e.sequence, e.source, e.key, e.data
FROM unnest($2::bigint[]) AS a (place),
LATERAL (SELECT * FROM events WHERE shelf = $1 AND place BETWEEN a.place AND a.place + 4294967295 OFFSET 0) e;

-- name: of_subjects
SELECT e.account, e.subject, e.type, e.at, e.sequence, e.source, e.key, e.data
FROM unnest($2::bigint[]) AS p (place),
LATERAL (SELECT * FROM events WHERE shelf = $1 AND place = p.place OFFSET 0) e;
