"""The block sampler. docs/block-sampler.md derives it."""
