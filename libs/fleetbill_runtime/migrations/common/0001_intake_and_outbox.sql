-- The next offset to read, and what became of the records before it.
CREATE TABLE positions (
    topic text NOT NULL,
    partition integer NOT NULL,
    next_offset bigint NOT NULL DEFAULT 0,
    records bigint NOT NULL DEFAULT 0,
    duplicates bigint NOT NULL DEFAULT 0,
    rejected bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (topic, partition)
) WITH (fillfactor = 20);

CREATE TABLE outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    queued_at timestamptz NOT NULL DEFAULT now(),
    topic text NOT NULL,
    key text NOT NULL,
    value bytea NOT NULL
) WITH (toast_tuple_target = 8160, autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);
ALTER TABLE outbox ALTER value SET STORAGE EXTERNAL;

CREATE TABLE dead_letters (
    topic text NOT NULL,
    partition integer NOT NULL,
    log_offset bigint NOT NULL,
    published_ms bigint NOT NULL,
    reason text NOT NULL,
    key bytea,
    value bytea,
    headers text NOT NULL, -- JSON: pairs of name and base64
    rejected_at timestamptz NOT NULL DEFAULT now(),
    replayed_at timestamptz,
    PRIMARY KEY (topic, partition, log_offset)
);

CREATE TABLE replicas (
    id uuid PRIMARY KEY,
    seen_at timestamptz NOT NULL
);

-- Months are year * 12 + month - 1 in every table.
CREATE TABLE close_requests (
    close text NOT NULL,
    round integer NOT NULL,
    month integer NOT NULL,
    body text NOT NULL,
    seen_at timestamptz NOT NULL DEFAULT now(),
    done boolean NOT NULL DEFAULT false,
    PRIMARY KEY (close, round)
);
CREATE INDEX ON close_requests (seen_at) WHERE NOT done;
CREATE INDEX ON close_requests (month);

CREATE TABLE close_seals (
    close text NOT NULL,
    round integer NOT NULL,
    service text NOT NULL,
    part integer NOT NULL,
    body text NOT NULL,
    PRIMARY KEY (close, round, service, part)
);

CREATE TABLE close_finishes (
    close text PRIMARY KEY,
    month integer NOT NULL,
    closed boolean NOT NULL
);
CREATE INDEX ON close_finishes (month) WHERE closed;
