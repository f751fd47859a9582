-- An account's actions on one subject are checked and sent one at a time. A lease outlasts a crash by a minute at most.
CREATE TABLE action_leases (
    key bytea PRIMARY KEY,
    holder text NOT NULL,
    expires_at timestamptz NOT NULL
);
