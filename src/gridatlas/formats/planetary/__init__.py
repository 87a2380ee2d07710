"""PDS and ISIS labels: images and SHARAD volumes."""
