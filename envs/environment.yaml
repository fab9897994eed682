# For computers without Pango, which prints the PDFs. From the folder that holds pyproject.toml:
#   conda env create --file envs/environment.yaml
#   conda activate proglock
#   python -m pip install --no-deps .
name: proglock
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pango
  - pip
  - pip:
      - --requirement requirements.txt
