"""Rows of text from CSV, workbooks and JSON, whatever the rows mean."""
