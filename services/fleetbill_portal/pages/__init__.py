"""The web pages. They are rendered here, run no script and load nothing."""
