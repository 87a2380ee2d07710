"""The one placer of cells: from what a file says of its place to a grid."""
