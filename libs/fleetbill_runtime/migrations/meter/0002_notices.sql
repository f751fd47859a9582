-- `quantity` is now what the cause says, and `raised_quantity` what was published.
ALTER TABLE notices
    ADD period integer,
    ADD percent bigint,
    ADD superseded_at bigint, -- from when a later event has undone what it reports
    ADD raised_superseded boolean NOT NULL DEFAULT false,
    ADD raised_quantity bigint;
-- Notices that told readers not to act, which no longer holds.
CREATE INDEX ON notices (at) WHERE raised_superseded AND superseded_at IS NULL AND causes > 0;

-- The first release had the quantity in a notice's id. One that stood at the upgrade keeps that id.
CREATE TABLE notice_aliases (
    id uuid PRIMARY KEY,
    published uuid NOT NULL UNIQUE
);

ALTER TABLE accounts ADD held_since integer; -- the first month that the rules hold
