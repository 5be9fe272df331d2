# The pins live in requirements.txt alone, so the two files cannot drift apart.
name: epi-helpers
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - -r requirements.txt
      - -e .
