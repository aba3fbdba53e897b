"""Finds a good partition into blocks, and good ports between them. docs/block-search.md describes the stages."""
