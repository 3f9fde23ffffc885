"""Read the lines of a file of verdicts. `storage.verdicts` finds the rows that they name."""
