-- name: aggregated
-- Records whose work is still waiting are left out: that work will add them.
SELECT (
    SELECT json_agg(json_build_array(e.at, e.sequence, e.source, encode(e.key, 'hex'), e.data::json))
    FROM unnest($5::integer[]) AS s (shelf),
    LATERAL (SELECT * FROM standing_events WHERE shelf = s.shelf AND place = asked.place OFFSET 0) e
    WHERE s.shelf >= asked.since AND e.account = asked.account AND e.subject = asked.subject
        AND (e.account, e.batch) NOT IN (SELECT account, batch FROM work WHERE account = ANY ($1) AND batch IS NOT NULL)
)::text AS records
FROM unnest($1::text[], $2::text[], $3::bigint[], $4::integer[]) WITH ORDINALITY AS asked (account, subject, place, since, n)
ORDER BY asked.n;
