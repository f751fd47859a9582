CREATE TABLE installation (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    month integer NOT NULL -- Earlier months had ended before it was made, and wait for `close`.
);

CREATE TABLE accounts (
    account text COLLATE "C" PRIMARY KEY,
    seen boolean NOT NULL DEFAULT false, -- by a close
    closed integer, -- the last month that is closed for it
    terms bytea, -- a digest of its terms when its closed months were last compared
    held text -- what held it at the last close
) WITH (fillfactor = 50);

CREATE TABLE invoices (
    year integer NOT NULL,
    serial integer NOT NULL,
    month integer NOT NULL,
    account text COLLATE "C" NOT NULL,
    number text NOT NULL,
    currency text NOT NULL,
    total numeric NOT NULL,
    amount_due numeric NOT NULL,
    credit_carried numeric NOT NULL,
    close text,
    body text NOT NULL, -- JSON: the whole invoice
    PRIMARY KEY (year, serial),
    UNIQUE (account, month)
) WITH (toast_tuple_target = 8160);
CREATE INDEX ON invoices (month, year, serial);
CREATE INDEX ON invoices (close);

-- Parts read back from the topic, of invoices that this store does not have.
CREATE TABLE unclaimed_parts (
    number text NOT NULL,
    account text NOT NULL,
    issued_at text NOT NULL,
    part integer NOT NULL,
    last boolean NOT NULL,
    body text NOT NULL,
    PRIMARY KEY (number, account, issued_at, part)
);

CREATE TABLE close_results (
    close text PRIMARY KEY,
    issued integer NOT NULL,
    held text NOT NULL -- JSON: reasons by account
);
