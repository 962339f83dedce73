"""The engines that decide properties."""
