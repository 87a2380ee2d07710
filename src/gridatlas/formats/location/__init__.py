"""Where files really are: in an archive, in memory or on a server. Readers see only local paths."""
