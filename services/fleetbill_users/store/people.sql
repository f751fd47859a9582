-- name: arrived_at
-- The people with one of these rounded times, or with any time on one of these days.
SELECT subject FROM folds
WHERE account = $1 AND derived AND status <> '' AND EXISTS (
    SELECT FROM unnest(string_to_array(status, ' ')::bigint[]) AS at
    WHERE at = ANY ($2::bigint[]) OR at / $4::bigint = ANY ($3::bigint[])
);
