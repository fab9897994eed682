"""What surrounds the rules: the guard before them, the trail during them, the manifest after them."""
