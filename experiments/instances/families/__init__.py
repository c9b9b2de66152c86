"""Random families of instances. The file of a problem's name lists that problem's in FAMILIES."""
