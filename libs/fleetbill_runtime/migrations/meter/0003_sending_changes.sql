ALTER TABLE accounts
    ADD config bytea, -- the version of the config that `basis` and `catalogs` were taken from
    ADD catalogs jsonb, -- the names of the catalogs that it uses
    ADD epoch text, -- the store's epoch when all its usage was last sent: see `restating`
    ADD resend_since integer, -- the first month to send even if it has not changed
    ADD amended_since integer; -- the first month of which only parts were sent last

-- JSON: the first line and the digest of each part that was last sent.
ALTER TABLE months ADD sent text NOT NULL DEFAULT '[]';

-- Send the months from `since` even if they have not changed.
ALTER TABLE work ADD resend boolean NOT NULL DEFAULT false;

-- Its event is a summed record, and the packs have not been searched for it yet.
ALTER TABLE open_voids ADD may_be_packed boolean NOT NULL DEFAULT false;

-- A fold grows with its subject's age. Postgres would compress it at every update once it passed 2 KB.
ALTER TABLE folds SET (toast_tuple_target = 8160);

-- Every round begins by deleting from this table.
CREATE TRIGGER refuse_older_rules BEFORE DELETE ON work EXECUTE FUNCTION refuse_older_rules();
