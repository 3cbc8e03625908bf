"""What a run keeps: its checkpoint, and its proof with that proof's check and exports. It knows every path of a run."""
