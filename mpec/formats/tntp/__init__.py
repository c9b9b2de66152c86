"""The text files of Transportation Networks for Research (TNTP)."""
