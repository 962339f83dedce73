"""Why the banker serves every order: its waits have no cycle, and somebody can always go on."""
