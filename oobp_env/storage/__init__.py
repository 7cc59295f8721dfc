"""Files and output folders, written so that nothing is lost, and the user's own code: found, copied and hashed."""
