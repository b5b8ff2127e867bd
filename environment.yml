# conda env create -f environment.yml
# Conda provides Python. The packages are the pinned ones that the tests run with.
name: isep
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - immutables  # has no wheel for Python 3.14
  - pip
  - pip:
      - -r requirements.lock
      - -e .
