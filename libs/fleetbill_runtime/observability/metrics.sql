-- name: outcomes
-- A topic with no record yet is there with zeros, so that its first event shows as an increase.
SELECT topic, greatest(sum(records - duplicates - rejected), 0)::bigint AS stored,
    coalesce(sum(duplicates), 0)::bigint AS duplicate, coalesce(sum(rejected), 0)::bigint AS rejected
FROM unnest($1::text[]) topic LEFT JOIN positions USING (topic) GROUP BY topic;

-- name: close_waiting_s
SELECT coalesce(extract(epoch FROM now() - min(seen_at)), 0)::float FROM close_requests WHERE NOT done;
