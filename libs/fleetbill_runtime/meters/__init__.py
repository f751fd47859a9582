"""What the four meters run on: work, settling, revisions, notices and seals."""
