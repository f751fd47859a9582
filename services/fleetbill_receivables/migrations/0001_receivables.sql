-- Every account that has a document or a payment event. Balances are not stored: they are worked out when asked for.
CREATE TABLE accounts (account text COLLATE "C" PRIMARY KEY);

-- Invoices, credit notes and replacements, without their lines.
CREATE TABLE documents (
    number text COLLATE "C" PRIMARY KEY,
    account text COLLATE "C" NOT NULL,
    kind text NOT NULL,
    cancels text,
    month integer NOT NULL,
    issued_at bigint NOT NULL, -- in nanoseconds
    due_day integer, -- days since 1970
    currency text NOT NULL,
    amount_due text NOT NULL,
    buyer text NOT NULL
);
CREATE INDEX ON documents (account);

-- When to compare an account's overdue invoices with its notices. Intake only adds rows, so it waits for no lock.
CREATE TABLE checks (
    account text COLLATE "C" NOT NULL,
    day integer NOT NULL -- 0 if something has changed
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);
CREATE INDEX ON checks (day);
CREATE INDEX ON checks (account);

-- The last message about each invoice that has been overdue.
CREATE TABLE notices (
    account text COLLATE "C" NOT NULL,
    number text COLLATE "C" NOT NULL,
    at bigint NOT NULL,
    generation integer NOT NULL, -- odd while it is raised
    PRIMARY KEY (account, number)
);
