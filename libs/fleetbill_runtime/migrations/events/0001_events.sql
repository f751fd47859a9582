CREATE SEQUENCE marks;

-- Every event that was read, once. Rows change only when a record published earlier takes their identity.
CREATE TABLE events (
    batch bigint NOT NULL, -- the mark of the transaction that stored it
    place bigint NOT NULL, -- 32 bits of hash for the account, then 32 for the subject
    at bigint NOT NULL, -- the event's time, in nanoseconds
    published_ms bigint NOT NULL,
    log_offset bigint NOT NULL,
    partition integer NOT NULL,
    -- Traffic is shelved by its month, so that intake writes to a small part of the index however many
    -- months are kept. 0 holds subjects' other events, -1 the accounts topic, -2 voids.
    shelf integer NOT NULL,
    key bytea PRIMARY KEY, -- 12 bytes of hash for topic, account and source, then the id in UTF-8
    account text COLLATE "C" NOT NULL,
    subject text COLLATE "C" NOT NULL,
    type text NOT NULL,
    sequence text NOT NULL,
    source text NOT NULL,
    data text NOT NULL, -- JSON
    target bytea -- on a void, the key of the event that it voids
);
CREATE INDEX events_by_place ON events (shelf, place);
CREATE INDEX events_by_target ON events (target) WHERE target IS NOT NULL;

CREATE VIEW standing_events AS
SELECT * FROM events e WHERE shelf <> -2 AND NOT EXISTS (SELECT FROM events v WHERE v.target = e.key OFFSET 0);

-- Every pair that `environment_of` has ever linked, both ways round.
CREATE TABLE relatives (
    account text COLLATE "C" NOT NULL,
    relative text COLLATE "C" NOT NULL,
    PRIMARY KEY (account, relative)
);
