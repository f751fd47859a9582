"""Money, prices, the calendar and an account's terms. No I/O."""
