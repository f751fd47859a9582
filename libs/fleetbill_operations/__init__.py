"""What operators do to a running installation. The command line calls this, and prints the results."""
