-- name: stored
SELECT f.* FROM unnest($1::text[], $2::boolean[], $3::text[]) AS u (account, derived, subject),
LATERAL (SELECT * FROM folds WHERE account = u.account AND derived = u.derived AND subject = u.subject OFFSET 0) f;

-- name: replace
INSERT INTO folds SELECT * FROM unnest(
    $1::text[], $2::boolean[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[], $8::text[]
) ON CONFLICT (account, derived, subject) DO UPDATE
SET status = excluded.status, tally = excluded.tally, causes = excluded.causes, ignored = excluded.ignored,
    memory = excluded.memory;

-- name: months
SELECT m.* FROM unnest($1::text[], $2::integer[]) AS a (account, month),
LATERAL (SELECT * FROM months WHERE account = a.account AND month >= a.month OFFSET 0) m;

-- name: save_months
INSERT INTO months SELECT * FROM unnest(
    $1::text[], $2::integer[], $3::boolean[], $4::text[], $5::text[], $6::text[], $7::text[], $8::text[]
) ON CONFLICT (account, month) DO UPDATE
SET published = excluded.published, tally = excluded.tally, levels = excluded.levels, carried = excluded.carried,
    causes = excluded.causes, sent = excluded.sent;
