"""The adaptive link, which is air format 2. docs/explanations/link.md describes it."""
