raise ModuleNotFoundError("No module named 'stochtree'")
