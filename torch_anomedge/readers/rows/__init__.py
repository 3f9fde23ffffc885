"""What an edge table says of each row beside its ends: its direction, time, type and values."""
