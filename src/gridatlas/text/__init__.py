"""Text as people and archives write it: encodings, numbers, angles and labels."""
