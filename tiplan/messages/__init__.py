"""What a user is told: errors, notes and progress."""
