"""What a worker is given and what it gives back."""
