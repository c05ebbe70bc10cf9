"""The immutable, validated description of a venue and its people, read from files."""
