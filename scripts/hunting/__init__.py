"""The parts of scripts/hunt.py."""
