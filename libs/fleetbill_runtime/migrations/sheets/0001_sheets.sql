-- The newest revision of an account's usage or charges, by meter, that has arrived whole.
CREATE TABLE heads (
    account text COLLATE "C" NOT NULL,
    meter text NOT NULL,
    revision bigint NOT NULL DEFAULT 0,
    edition bigint NOT NULL DEFAULT 0,
    changed_since integer, -- the first month restated since the reader last dealt with it
    PRIMARY KEY (account, meter)
) WITH (fillfactor = 70);

-- Its messages, as they were read.
CREATE TABLE sheets (
    account text COLLATE "C" NOT NULL,
    meter text NOT NULL,
    month integer NOT NULL,
    part integer NOT NULL,
    held text,
    body bytea NOT NULL,
    PRIMARY KEY (account, meter, month, part)
) WITH (toast_tuple_target = 8160);
CREATE INDEX ON sheets (account) WHERE held IS NOT NULL;

-- Messages whose revision is not whole yet, or builds on one that is not.
CREATE TABLE staged_sheets (
    account text COLLATE "C" NOT NULL,
    meter text NOT NULL,
    revision bigint NOT NULL,
    edition bigint NOT NULL,
    index integer NOT NULL,
    messages integer NOT NULL,
    previous bigint NOT NULL,
    body bytea NOT NULL,
    PRIMARY KEY (account, meter, revision, edition, index)
);
