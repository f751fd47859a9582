ALTER TABLE invoices
    DROP CONSTRAINT invoices_pkey,
    DROP CONSTRAINT invoices_account_month_key,
    ALTER serial TYPE bigint,
    ALTER number TYPE text COLLATE "C",
    ADD series text COLLATE "C", -- the number format, with its year filled in
    ADD series_start bigint NOT NULL DEFAULT 1,
    ADD issued_s bigint, -- seconds since 1970
    ADD kind text NOT NULL DEFAULT 'invoice',
    -- These two order an account's documents as they were issued, and so as they passed credit on.
    ADD after_month integer,
    ADD step integer NOT NULL DEFAULT 0,
    ADD cancels text COLLATE "C",
    ADD request bytea, -- the key of the event that asked for the reissue
    ADD ends_reissue boolean NOT NULL DEFAULT false; -- It is a replacement, or a credit note that has none.

UPDATE invoices SET series = year || '-{n:6}', after_month = month,
    issued_s = extract(epoch FROM substring(body FROM '"issued_at":"([^"]+)"')::timestamptz);

ALTER TABLE invoices
    ALTER series SET NOT NULL,
    ALTER issued_s SET NOT NULL,
    ALTER after_month SET NOT NULL,
    ADD PRIMARY KEY (series, serial);
CREATE UNIQUE INDEX ON invoices (number) INCLUDE (series);
CREATE UNIQUE INDEX ON invoices (account, after_month, step);
CREATE UNIQUE INDEX ON invoices (cancels, kind) WHERE cancels IS NOT NULL;
CREATE INDEX ON invoices (request) WHERE request IS NOT NULL;
CREATE INDEX ON invoices (account, month);
CREATE INDEX ON invoices (issued_s, series, serial);

-- At most one for an account and month. A cancelled invoice and its credit note add up to nothing.
CREATE VIEW valid_invoices AS
SELECT * FROM invoices i
WHERE kind <> 'credit_note' AND NOT EXISTS (SELECT FROM invoices WHERE cancels = i.number AND ends_reissue OFFSET 0);

-- By the keys of their events.
CREATE TABLE ignored_requests (
    request bytea PRIMARY KEY,
    reason text NOT NULL
);

CREATE TABLE waiting_requests (
    request bytea PRIMARY KEY,
    reason text NOT NULL,
    late_total text, -- If it waits for a review, what has to be approved.
    records numeric NOT NULL, -- How many settings and charges had been read. It is tried again when there are more.
    attempts integer NOT NULL DEFAULT 1,
    tried_at timestamptz NOT NULL DEFAULT now()
);

CREATE INDEX ON events (account) WHERE type = 'invoice.reissue_requested';

-- A void withdraws a request only until its credit note is issued.
CREATE VIEW open_requests AS
SELECT * FROM events e
WHERE type = 'invoice.reissue_requested'
    AND NOT EXISTS (SELECT FROM invoices WHERE request = e.key AND ends_reissue OFFSET 0)
    AND NOT EXISTS (SELECT FROM ignored_requests WHERE request = e.key OFFSET 0)
    AND (NOT EXISTS (SELECT FROM events WHERE target = e.key OFFSET 0) OR EXISTS (SELECT FROM invoices WHERE request = e.key OFFSET 0));
