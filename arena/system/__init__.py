"""What arena needs from the operating system: files, text, cores, memory and signals."""
