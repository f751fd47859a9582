-- One row.
CREATE TABLE rules_version (
    required integer NOT NULL, -- No replica with older rules may write.
    derived integer -- The rules that the last rebuild was for. Null until a new store's service has started.
);
INSERT INTO rules_version VALUES (2, CASE WHEN EXISTS (SELECT FROM positions) THEN 1 END);

-- During a rolling upgrade, an older replica must not store, aggregate or issue anything. It waits until it is
-- replaced. The first release names no version. Sessions that are not fleetbill's own are left alone.
CREATE FUNCTION refuse_older_rules() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('application_name') = TG_TABLE_SCHEMA THEN
        IF coalesce(nullif(current_setting('fleetbill.rules', true), ''), '1')::integer < (SELECT required FROM rules_version)
        THEN
            RAISE EXCEPTION 'The store % was upgraded by a newer fleetbill. Run that version.', TG_TABLE_SCHEMA;
        END IF;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER refuse_older_rules BEFORE INSERT ON positions EXECUTE FUNCTION refuse_older_rules();
CREATE TRIGGER refuse_older_rules BEFORE INSERT ON outbox EXECUTE FUNCTION refuse_older_rules();
