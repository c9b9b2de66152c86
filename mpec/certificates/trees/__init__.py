"""The trees of branch and bound, and the check that their leaves cover all designs."""
