"""Why one month's invoice differs from the month before."""
