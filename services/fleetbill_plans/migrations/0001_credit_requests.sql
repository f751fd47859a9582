-- Derived from the folds of devices that share a pool: each time that one asks for a credit.
CREATE TABLE credit_requests (
    first_month integer NOT NULL,
    last_month integer NOT NULL, -- later than first_month only for a run of renewals
    renewal boolean NOT NULL,
    pool bytea NOT NULL, -- a hash of account and plan, since both names and a key may not fit in an index
    key bytea NOT NULL, -- sorts the requests of a month
    account text COLLATE "C" NOT NULL,
    device text COLLATE "C" NOT NULL,
    plan text NOT NULL
);
CREATE INDEX ON credit_requests (account, device);
CREATE INDEX ON credit_requests (pool, first_month, key) WHERE NOT renewal;
CREATE INDEX ON credit_requests (pool, key) INCLUDE (first_month, last_month) WHERE renewal;
-- 26400 is the month that stands for never.
CREATE INDEX ON credit_requests (pool, last_month) WHERE renewal AND last_month < 26400;
