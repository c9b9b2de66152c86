"""Public networks: where they come from, where they are kept, and how a name becomes files."""
