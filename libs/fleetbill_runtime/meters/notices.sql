-- name: change
INSERT INTO notices AS n (mark, generation, id, account, subject, at, kind, plan, quantity, causes)
SELECT (SELECT nextval('marks')), 0, * FROM unnest(
    $1::uuid[], $2::text[], $3::text[], $4::bigint[], $5::text[], $6::text[], $7::bigint[], $8::integer[]
) ON CONFLICT (id) DO UPDATE SET causes = n.causes + excluded.causes, mark = excluded.mark;

-- name: any_due
SELECT EXISTS (SELECT FROM notices WHERE (causes > 0) <> (generation % 2 = 1) AND at <= $1);

-- name: take_due
UPDATE notices SET generation = generation + 1 WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM notices n
    WHERE (causes > 0) <> (generation % 2 = 1) AND at <= $1 AND mark <= $2
        AND account NOT IN (SELECT account FROM accounts WHERE fault IS NOT NULL OR owed IS NOT NULL)
    ORDER BY at LIMIT $3 FOR UPDATE SKIP LOCKED
)) RETURNING *;

-- name: read_back
INSERT INTO notices AS n (mark, causes, id, account, subject, at, kind, plan, quantity, generation)
SELECT (SELECT nextval('marks')), 0, * FROM unnest(
    $1::uuid[], $2::text[], $3::text[], $4::bigint[], $5::text[], $6::text[], $7::bigint[], $8::integer[]
) AS p (id, account, subject, at, kind, plan, quantity, generation)
WHERE NOT EXISTS (SELECT FROM notices k WHERE k.id = p.id AND k.generation >= p.generation OFFSET 0)
ON CONFLICT (id) DO UPDATE SET generation = greatest(n.generation, excluded.generation), mark = excluded.mark;
