name: Test and publish

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
    inputs:
      publish:
        description: Publish the site, with solutions, to GitHub Pages
        type: boolean
        default: false

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.12"]
        include:
          - { os: ubuntu-latest, python: "3.11" }
          - { os: ubuntu-latest, python: "3.13" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      # One command a step: PowerShell reports only the failure of a step's last command.
      - run: python -m pip install -r requirements.txt -e .
      - run: python -m ruff check .
      - run: python -m ruff format --check .
      - run: oxlint --deny-warnings epi_helpers
      - run: python -m mypy
      - run: python -m pytest -n 3 --dist loadscope --no-loadscope-reorder

  build-site:
    if: inputs.publish
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: python -m pip install -c requirements.txt ".[site]"
      - run: epi-helpers site site --solutions
      - uses: actions/upload-pages-artifact@v5
        with:
          path: site

  # The only job that may write. It runs none of the repository's code.
  publish:
    needs: build-site
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      pages: write
      id-token: write
    concurrency: pages
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
