-- Secrets are random, so a plain SHA-256 of each is enough to keep.
CREATE TABLE tokens (
    id text PRIMARY KEY,
    hash bytea NOT NULL UNIQUE,
    name text NOT NULL,
    account text, -- null for an operator
    read_only boolean NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz
);

-- A cookie, or the code in a sign-in link. Either reaches what its token reaches, for as long as that stands.
CREATE TABLE passes (
    hash bytea PRIMARY KEY,
    kind text NOT NULL CHECK (kind IN ('session', 'link')),
    token text NOT NULL REFERENCES tokens,
    expires_at timestamptz NOT NULL
);
CREATE INDEX ON passes (expires_at);

CREATE TABLE idempotency_keys (
    scope text NOT NULL, -- the token's account; empty for operators
    key text NOT NULL,
    request bytea NOT NULL, -- a digest
    event text, -- JSON: what an action made, so that a retry sends the very same
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (scope, key)
);
CREATE INDEX ON idempotency_keys (created_at);
