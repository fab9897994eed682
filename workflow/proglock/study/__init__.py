"""study.yaml as a typed plan, and the paths of the study folder."""
