"""What is legal but probably a mistake: the list of warnings, and the checks that find them. No I/O."""
