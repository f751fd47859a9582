-- Null on the rows that the first release stored.
ALTER TABLE events ADD checksum integer;

-- Gets a new random value whenever the account's events on the accounts topic change, so that a parsed
-- config can be reused, also across a restore. The account is empty for the catalogs.
CREATE TABLE config_versions (
    account text COLLATE "C" PRIMARY KEY,
    version uuid NOT NULL DEFAULT gen_random_uuid()
);
INSERT INTO config_versions SELECT DISTINCT account FROM events WHERE shelf = -1;

-- Old summed records, compressed. A pack holds records of one month, from a range of subject hashes.
CREATE TABLE packs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    shelf integer NOT NULL,
    records integer NOT NULL,
    checksum integer NOT NULL,
    places int8range NOT NULL,
    type text NOT NULL,
    accounts text[] NOT NULL, -- with `subjects`, each subject that has a record here
    subjects text[] NOT NULL,
    key_hashes bytea NOT NULL, -- 4 bytes for each record, to look for an id without unpacking
    body bytea NOT NULL
);
ALTER TABLE packs ALTER key_hashes SET STORAGE PLAIN, ALTER body SET STORAGE EXTERNAL;
CREATE INDEX packs_by_place ON packs USING gist (places);
CREATE INDEX packs_by_month ON packs (shelf, records);
