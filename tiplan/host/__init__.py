"""The computer that tiplan runs on: cores, memory, files, signals and worker processes."""
