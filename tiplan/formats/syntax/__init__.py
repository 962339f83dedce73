"""Text, YAML, JSON and XML, read so that an error can name its line."""
