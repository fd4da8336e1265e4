"""The web pages. They are rendered here, and work without their one small script."""
