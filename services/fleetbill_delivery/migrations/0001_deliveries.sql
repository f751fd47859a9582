-- Instants are in nanoseconds since 1970.

-- One row. Earlier months are history, and are mailed only on request.
CREATE TABLE installation (
    one boolean PRIMARY KEY DEFAULT true CHECK (one),
    month integer NOT NULL
);

-- A row for `webhook` and for `mail`, once it has been configured.
CREATE TABLE channels (
    channel text PRIMARY KEY,
    since bigint NOT NULL, -- Nothing older is queued.
    seen_at bigint NOT NULL, -- when a replica last had its settings
    claims bigint NOT NULL DEFAULT 0, -- Only a restore lowers it.
    restored_at bigint NOT NULL DEFAULT 0 -- What is older may have been sent, although this store does not know it.
) WITH (fillfactor = 20);

-- The first lines of large invoices, until their last message arrives.
CREATE TABLE invoice_parts (
    number text NOT NULL,
    account text NOT NULL,
    issued_at bigint NOT NULL,
    part integer NOT NULL,
    message bytea NOT NULL,
    PRIMARY KEY (number, account, issued_at, part)
);

-- Rows stay, so that a record which comes again is not sent again. A body goes once it is not needed.
CREATE TABLE deliveries (
    id text COLLATE "C" PRIMARY KEY,
    serial bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    channel text NOT NULL,
    type text NOT NULL,
    account text NOT NULL,
    subject text NOT NULL,
    body bytea, -- a webhook's JSON; or an invoice's messages, one on each line
    wanted_at bigint NOT NULL, -- when its cause happened, or an operator last asked for it
    state text NOT NULL,
    problem text,
    attempts integer NOT NULL DEFAULT 0,
    failures integer NOT NULL DEFAULT 0, -- since `wanted_at`
    last_attempt_at bigint,
    next_attempt_at bigint, -- null unless it is queued or retrying
    claimed_by uuid, -- the replica that is sending it
    domain text, -- of the Message-ID, which must not change with the settings
    recipient text
);
CREATE INDEX ON deliveries (channel, next_attempt_at, serial) WHERE next_attempt_at IS NOT NULL;
CREATE INDEX ON deliveries (channel, wanted_at) WHERE next_attempt_at IS NOT NULL;
CREATE INDEX ON deliveries (serial) WHERE state NOT IN ('delivered', 'dismissed');
CREATE INDEX ON deliveries (subject);
CREATE INDEX ON deliveries (account, serial);
