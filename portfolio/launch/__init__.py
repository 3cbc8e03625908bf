"""How this process was started, what it may use, and starting others."""
