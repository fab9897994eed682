raise ModuleNotFoundError("No module named 'sksurv'")
