"""Errors, progress reports and safe writing: what every layer needs."""
