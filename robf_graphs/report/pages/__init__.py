"""HTML pages that need nothing from the internet."""
