"""What the meters run on: work, aggregation, revisions, notices and seals."""
