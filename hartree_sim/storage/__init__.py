"""Our own files: run files, parameters, output folders and checkpoints."""
