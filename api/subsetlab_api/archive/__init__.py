"""One experiment as a zip file. docs/archives.md describes the format."""
