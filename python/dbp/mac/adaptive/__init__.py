"""The adaptive link, which is air format 2. docs/adaptive-link.md describes it."""
