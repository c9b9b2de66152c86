"""Models of continuous network design."""
