"""Posts webhooks and mails invoices. It decides nothing about money."""
