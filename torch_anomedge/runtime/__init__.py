"""What all the work runs with: the device, the seed, the other processes, and the phrases of messages."""
