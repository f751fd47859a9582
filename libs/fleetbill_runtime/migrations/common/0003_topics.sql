-- Which Kafka topic the positions belong to.
CREATE TABLE topics (
    topic text PRIMARY KEY,
    cluster_id text NOT NULL, -- empty if it is not known, as is the topic's id
    topic_id text NOT NULL,
    base bigint NOT NULL DEFAULT 0, -- added to Kafka's offsets; it rises each time the topic is replaced
    partitions integer NOT NULL DEFAULT 0, -- the most that an earlier topic of this name had
    stopped text, -- why the service may not read it
    stopped_cluster_id text, -- what it had found then
    stopped_topic_id text
);

-- The last record that was stored, so that it can be recognised in Kafka.
ALTER TABLE positions ADD last_offset bigint, ADD last_fingerprint bigint;
