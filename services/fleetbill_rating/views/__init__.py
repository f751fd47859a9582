"""What rating shows the portal: only how it is doing, since its charges are read from invoicing."""
