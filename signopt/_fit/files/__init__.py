"""Reads measured curves, as instruments and people save them."""
