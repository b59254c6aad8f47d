"""Keeps an import that programs use. New code belongs elsewhere."""
