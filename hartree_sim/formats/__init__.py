"""Other programs' files, read into structures, charges and crystals."""
