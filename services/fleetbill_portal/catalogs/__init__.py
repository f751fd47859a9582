"""Catalogs in the portal: price lists, the preview of a new version, and publishing it."""
