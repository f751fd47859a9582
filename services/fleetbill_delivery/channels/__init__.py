"""The two ways out: HTTP and SMTP. Their libraries are imported only when they are configured."""
