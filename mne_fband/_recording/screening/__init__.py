"""Find the faults in a recording, and read what is clean."""
