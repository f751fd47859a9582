-- An account's row is its lock: whoever holds it may change its folds and months.
CREATE TABLE accounts (
    account text COLLATE "C" PRIMARY KEY,
    basis text, -- JSON: what its folds took from its terms
    horizon integer, -- the last month that has been walked
    revision bigint NOT NULL DEFAULT 0,
    stale_since integer, -- the first month that has changed and is not restated yet
    owed bigint, -- the lowest mark of the work behind that
    fault text,
    retry_at timestamptz,
    settled_at timestamptz NOT NULL DEFAULT '-infinity'
) WITH (fillfactor = 50);
CREATE INDEX ON accounts (owed) WHERE owed IS NOT NULL;

-- Only ever appended to by intake, and deleted from by the settler that read the row.
CREATE TABLE work (
    id bigint GENERATED ALWAYS AS IDENTITY,
    mark bigint NOT NULL,
    batch bigint, -- set if the row carries that batch's traffic, which no fold may read from events until then
    since integer NOT NULL, -- the first month that it can change
    size integer NOT NULL DEFAULT 0,
    whole boolean NOT NULL DEFAULT false, -- part of a change that is published only when all of it is done
    account text COLLATE "C" NOT NULL, -- empty for a catalog, which concerns every account
    payload text, -- JSON: see Payload
    PRIMARY KEY (account, id)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);
ALTER TABLE work ALTER payload SET STORAGE EXTERNAL;

-- Voids whose event has not been folded without yet, or has not come.
CREATE TABLE open_voids (
    account text COLLATE "C" NOT NULL,
    id bigint GENERATED ALWAYS AS IDENTITY,
    target bytea NOT NULL,
    PRIMARY KEY (account, id)
);

-- Each subject's share of the tally. Derived rows stand for what spans subjects: a person, a credit pool.
CREATE TABLE folds (
    account text COLLATE "C" NOT NULL,
    derived boolean NOT NULL,
    subject text COLLATE "C" NOT NULL,
    status text NOT NULL,
    tally text NOT NULL, -- JSON, as are the rest
    causes text,
    ignored text,
    memory text,
    PRIMARY KEY (account, derived, subject)
) WITH (fillfactor = 90);
CREATE INDEX ON folds (account, subject) WHERE ignored IS NOT NULL;

-- The sum of an account's folds by month, and the checkpoint at each month's end.
CREATE TABLE months (
    account text COLLATE "C" NOT NULL,
    month integer NOT NULL,
    published boolean NOT NULL, -- its last usage was not empty
    tally text NOT NULL, -- JSON, as are the rest
    levels text NOT NULL,
    carried text NOT NULL,
    causes text NOT NULL,
    PRIMARY KEY (account, month)
) WITH (fillfactor = 70);

CREATE TABLE notices (
    id uuid PRIMARY KEY,
    at bigint NOT NULL,
    quantity bigint NOT NULL,
    mark bigint NOT NULL, -- when `causes` last changed
    causes integer NOT NULL, -- how many folds and months give rise to it
    generation integer NOT NULL, -- odd while it stands on the topic
    account text COLLATE "C" NOT NULL,
    subject text COLLATE "C" NOT NULL,
    kind text NOT NULL,
    plan text NOT NULL
);
CREATE INDEX ON notices (at) WHERE (causes > 0) <> (generation % 2 = 1);
