"""What all readers share: decoding, lines, numbers and chemical symbols."""
