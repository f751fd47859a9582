-- name: change
INSERT INTO notices AS n (
    mark, generation, id, account, subject, at, kind, plan, quantity, period, percent, superseded_at, causes
)
SELECT (SELECT nextval('marks')), 0, coalesce((SELECT published FROM notice_aliases a WHERE a.id = c.id), c.id),
    account, subject, at, kind, plan, quantity, period, percent, superseded_at, causes
FROM unnest(
    $1::uuid[], $2::text[], $3::text[], $4::bigint[], $5::text[], $6::text[], $7::bigint[], $8::integer[], $9::bigint[],
    $10::bigint[], $11::integer[]
) AS c (id, account, subject, at, kind, plan, quantity, period, percent, superseded_at, causes)
ON CONFLICT (id) DO UPDATE
SET causes = n.causes + excluded.causes, mark = excluded.mark, raised_quantity = coalesce(n.raised_quantity, n.quantity),
    -- The id fixes these. Writing them again lets a rebuild correct a row that was altered.
    account = excluded.account, subject = excluded.subject, at = excluded.at, kind = excluded.kind, plan = excluded.plan,
    period = excluded.period, percent = excluded.percent,
    quantity = CASE WHEN excluded.causes < 0 THEN n.quantity ELSE excluded.quantity END,
    superseded_at = CASE WHEN excluded.causes < 0 THEN n.superseded_at ELSE excluded.superseded_at END;

-- name: any_due
SELECT EXISTS (
    SELECT FROM notices WHERE (causes > 0) <> (generation % 2 = 1) AND at <= $1
        AND (causes > 0 OR account NOT IN (SELECT account FROM accounts WHERE held_since IS NOT NULL))
) OR EXISTS (SELECT FROM notices WHERE raised_superseded AND superseded_at IS NULL AND causes > 0);

-- name: take_due
-- A hold hides causes that are still true, so nothing is withdrawn from a held account.
UPDATE notices SET generation = generation + 1,
    raised_quantity = CASE WHEN causes > 0 THEN quantity ELSE coalesce(raised_quantity, quantity) END,
    raised_superseded = CASE WHEN causes > 0 THEN coalesce(superseded_at <= $1, false) ELSE raised_superseded END
WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM notices n
    WHERE (causes > 0) <> (generation % 2 = 1) AND at <= $1 AND mark <= $2
        AND account NOT IN (SELECT account FROM accounts WHERE fault IS NOT NULL OR owed IS NOT NULL)
        AND (causes > 0 OR account NOT IN (SELECT account FROM accounts WHERE held_since IS NOT NULL))
    ORDER BY at LIMIT $3 FOR UPDATE SKIP LOCKED
)) RETURNING *;

-- name: take_revived
-- What superseded these is gone, so they are raised again for readers to act on.
UPDATE notices SET generation = generation + 1 + generation % 2, raised_quantity = quantity, raised_superseded = false
WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM notices n
    WHERE raised_superseded AND superseded_at IS NULL AND causes > 0 AND mark <= $1
        AND account NOT IN (SELECT account FROM accounts WHERE fault IS NOT NULL OR owed IS NOT NULL OR held_since IS NOT NULL)
    ORDER BY at LIMIT $2 FOR UPDATE SKIP LOCKED
)) RETURNING *;

-- name: read_back
INSERT INTO notices AS n (
    mark, causes, raised_quantity, id, account, subject, at, kind, plan, quantity, period, percent, raised_superseded,
    generation
)
SELECT (SELECT nextval('marks')), 0, p.quantity, p.* FROM unnest(
    $1::uuid[], $2::text[], $3::text[], $4::bigint[], $5::text[], $6::text[], $7::bigint[], $8::integer[], $9::bigint[],
    $10::boolean[], $11::integer[]
) AS p (id, account, subject, at, kind, plan, quantity, period, percent, superseded, generation)
WHERE NOT EXISTS (SELECT FROM notices k WHERE k.id = p.id AND k.generation >= p.generation OFFSET 0)
ON CONFLICT (id) DO UPDATE
SET generation = excluded.generation, mark = excluded.mark, raised_quantity = excluded.raised_quantity,
    raised_superseded = excluded.raised_superseded
WHERE n.generation < excluded.generation;

-- name: caused
SELECT coalesce((SELECT a.id FROM notice_aliases a WHERE a.published = n.id), n.id) AS cause_id, n.*
FROM notices n WHERE causes > 0 AND account = ANY ($1::text[]);

-- name: raised_with_quantity
SELECT * FROM notices WHERE quantity <> 1 AND generation % 2 = 1 ORDER BY causes DESC, id;

-- name: add_aliases
INSERT INTO notice_aliases SELECT * FROM unnest($1::uuid[], $2::uuid[]) AS a (id, published)
WHERE NOT EXISTS (SELECT FROM notices n WHERE n.id = a.id AND n.generation % 2 = 1 OFFSET 0)
ON CONFLICT DO NOTHING;
