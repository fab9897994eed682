"""Hashes, the lock, the trail, the manifest and signatures. Nothing here imports a scientific library."""
