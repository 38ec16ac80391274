site_name: gridhedge
site_description: Power-system expansion planning under uncertainty, with true bounds, on free solvers
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Run a case: first-run.md
      - Read the report: report.md
      - Add your own constraints: own-constraints.md
      - Add detailed operation: operation.md
      - Add reserves and policies: policies.md
      - Use representative periods: time.md
      - Let the plan adapt: futures.md
      - Insure against a bad year: risk.md
      - Let dry years come in runs: transitions.md
      - Find near-optimal plans: near-optimal.md
      - Test a plan: evaluation.md
      - Vary the inputs: sweeps.md
      - Work with PyPSA: pypsa.md
      - Solve a linopy model: linopy.md
      - Import a GenX case: genx.md
      - Add demand response and start-ups: demand-response.md
      - Simulate a market: market.md
      - Use AMIRIS: amiris.md
      - Study a strategic investor: strategic.md
      - Compute on a cluster: clusters.md
      - Keep and replace results: result-folders.md
      - Use Python: api.md
      - Upgrade: upgrading.md
      - Work on gridhedge: development.md
  - Explanation:
      - How gridhedge plans: concepts.md
      - How a run ends: endings.md
      - Prices: prices.md
      - The method: method.md
      - The solver: solver.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
  - Reference:
      - Case format: case-format.md
      - Input files: input-files.md
      - Limits of size: limits.md
      - PyPSA and GenX features: features.md
      - Result files: results.md
      - Market agents: agents.md
      - Equations: equations.md
      - Commands: commands.md
      - Python functions: reference.md
  - Glossary: glossary.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The site loads nothing from other hosts.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, search.suggest]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra_css: [site/manual.css]

markdown_extensions:
  - def_list
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

hooks: [docs/site/equations.py, docs/site/commands.py, docs/site/sources.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # docs/site/sources.py fills this folder.
          paths: [build/reference]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 88
            members_order: source
            separate_signature: true
            show_attribute_values: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
