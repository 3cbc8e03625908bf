"""What a run keeps on disk so that another can go on from it."""
