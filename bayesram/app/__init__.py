"""System files, saved fits, the command line, plots and the report."""
