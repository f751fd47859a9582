-- name: known
SELECT topic, cluster_id, topic_id, base, partitions, stopped, stopped_cluster_id, stopped_topic_id FROM topics;

-- name: adopt
INSERT INTO topics AS t (topic, cluster_id, topic_id) VALUES ($1, $2, $3) ON CONFLICT (topic) DO UPDATE
SET cluster_id = coalesce(nullif(t.cluster_id, ''), $2), topic_id = coalesce(nullif(t.topic_id, ''), $3);

-- name: stop
INSERT INTO topics AS t (topic, cluster_id, topic_id, stopped, stopped_cluster_id, stopped_topic_id)
VALUES ($1, '', '', $3, $4, $5) ON CONFLICT (topic) DO UPDATE
SET stopped = $3, stopped_cluster_id = $4, stopped_topic_id = $5 WHERE t.base = $2 AND t.stopped IS NULL;

-- name: lift_stop
UPDATE topics SET stopped = NULL WHERE topic = $1;

-- name: last_records
SELECT topic, partition, last_offset, last_fingerprint FROM positions WHERE last_offset IS NOT NULL;

-- name: rejected
SELECT coalesce(sum(rejected), 0)::bigint FROM positions WHERE topic = $1;

-- name: begin_generation
WITH rewound AS (
    UPDATE positions SET next_offset = $4, last_offset = NULL, last_fingerprint = NULL
    WHERE topic = $1 AND next_offset < $4
)
INSERT INTO topics VALUES ($1, $2, $3, $4, $5) ON CONFLICT (topic) DO UPDATE
SET cluster_id = $2, topic_id = $3, base = $4, partitions = $5, stopped = NULL;

-- name: start_at
INSERT INTO positions AS p (topic, partition, next_offset)
SELECT $1, number - 1, first FROM unnest($2::bigint[]) WITH ORDINALITY AS beginning (first, number)
ON CONFLICT (topic, partition) DO UPDATE SET next_offset = greatest(p.next_offset, excluded.next_offset);
