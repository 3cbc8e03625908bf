"""The option table and the presets."""
