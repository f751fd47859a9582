-- Every pair that `billed_to` has ever linked.
CREATE TABLE payers (
    account text COLLATE "C" NOT NULL,
    payer text COLLATE "C" NOT NULL,
    PRIMARY KEY (account, payer)
);
CREATE INDEX ON payers (payer);

-- When a close has dealt with an account's changed charges, its payers still have to compare those months.
CREATE TABLE payer_changes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    payer text COLLATE "C" NOT NULL,
    since integer NOT NULL
);
CREATE INDEX ON payer_changes (payer);

-- Its last close was for an earlier month than the other accounts'.
ALTER TABLE accounts ADD behind boolean NOT NULL DEFAULT false;
CREATE INDEX ON accounts (behind) WHERE behind;

ALTER TABLE invoices ADD credit_refunded numeric;
CREATE INDEX ON invoices (account) WHERE credit_refunded IS NOT NULL;

CREATE INDEX ON events (account) WHERE type = 'account.credit_refunded';
