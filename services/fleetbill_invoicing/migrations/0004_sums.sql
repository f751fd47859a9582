-- Sums of the issued documents, so that revenue can be shown without reading their lines. All are before tax.
CREATE TABLE invoice_sums (
    number text COLLATE "C" PRIMARY KEY,
    account text COLLATE "C" NOT NULL,
    month integer NOT NULL,
    currency text NOT NULL,
    issued_s bigint NOT NULL,
    buyer text NOT NULL,
    amount numeric NOT NULL, -- without late lines
    late numeric NOT NULL
);
CREATE INDEX ON invoice_sums (month, account);

-- Documents that are stored together add one row for each section. No row is changed, so no writer waits for another.
CREATE TABLE revenue (
    month integer NOT NULL,
    currency text NOT NULL,
    section text NOT NULL,
    amount numeric NOT NULL
);
CREATE INDEX ON revenue (month);

-- A document that is read back from its topic may hold anything, and must not stop intake:
-- Postgres cannot read a NUL in JSON, nor sum what is not a number.
CREATE FUNCTION add_sums(numbers text[]) RETURNS void LANGUAGE sql AS $$
    WITH parts AS MATERIALIZED (
        SELECT i.number, i.account, i.month, i.currency, i.issued_s, d.buyer ->> 'name' AS buyer, l.*
        FROM unnest(numbers) n,
        LATERAL (SELECT * FROM invoices WHERE number = n COLLATE "C" OFFSET 0) i,
        json_to_record(replace(i.body, '\u0000', '\u0020')::json) AS d (buyer json, lines json),
        LATERAL (
            SELECT coalesce(meter, item) AS section, late, sum(amount::numeric) AS amount
            FROM json_to_recordset(d.lines) AS line (meter text, item text, late boolean, amount text)
            WHERE amount ~ '^-?[0-9]+(\.[0-9]+)?$' AND length(amount) < 256 GROUP BY 1, 2
        ) l
    ), added AS (
        INSERT INTO invoice_sums
        SELECT number, account, month, currency, issued_s, coalesce(buyer, account),
            sum(amount * (late IS NOT true)::integer), sum(amount * (late IS true)::integer)
        FROM parts GROUP BY number, account, month, currency, issued_s, buyer
        ON CONFLICT DO NOTHING RETURNING number
    )
    INSERT INTO revenue
    SELECT month, currency, section, sum(amount) FROM parts WHERE number IN (SELECT number FROM added) GROUP BY 1, 2, 3
$$;

SELECT add_sums(array_agg(number)) FROM invoices GROUP BY series, serial / 1000;
