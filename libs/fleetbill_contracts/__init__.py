"""Events, the catalog, usage, charges and invoices as models. No I/O."""
