"""The SSE samplers that sum the histories of some clusters exactly. docs/traced-sampler.md derives them."""
