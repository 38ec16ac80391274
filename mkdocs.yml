site_name: gridhedge
site_description: Power-system expansion planning under uncertainty, with true bounds, on free solvers
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Home: index.md
  - Start:
      - Run a first case: start/first-run.md
      - Tutorial: start/tutorial.md
      - A utility's resource plan: start/resource-plan.md
      - How gridhedge plans: start/concepts.md
  - Bring a model:
      - Input files: bring/input-files.md
      - PyPSA networks: bring/pypsa.md
      - GenX cases: bring/genx.md
      - GenX cases with several stages: bring/genx-stages.md
      - GenX hybrids and electrolysers: bring/genx-hybrids.md
      - linopy models: bring/linopy.md
      - Supported PyPSA and GenX features: bring/features.md
  - The model:
      - The case: model/case.md
      - Time: model/time.md
      - Investment: model/investment.md
      - Myopic planning: model/myopic.md
      - Forecasts: model/forecasts.md
      - Vintages and ageing: model/vintages.md
      - Tax credits: model/credits.md
      - Nodes and demand: model/demand.md
      - Generators: model/generators.md
      - Unit commitment and maintenance: model/commitment.md
      - Ramp limits: model/ramps.md
      - Storage: model/storage.md
      - Links: model/links.md
      - Outside markets and fuel contracts: model/trade.md
      - Hybrid plants: model/hybrids.md
      - Reserves: model/reserves.md
      - Accreditation: model/accreditation.md
      - Policies and limits: model/policies.md
      - Linear constraints: model/constraints.md
      - Your own constraints in Python: model/own-constraints.md
  - Uncertainty:
      - Scenarios and stages: uncertainty/scenarios.md
      - Futures: uncertainty/futures.md
      - Transitions between scenarios: uncertainty/transitions.md
      - Risk aversion: uncertainty/risk.md
  - Running:
      - How a case is solved: running/route.md
      - How a run ends: running/endings.md
      - Clusters: running/clusters.md
      - Result folders: running/result-folders.md
      - From Python: running/python.md
  - Results:
      - The report: results/report.md
      - Result files: results/files.md
      - Prices: results/prices.md
      - Break-even costs: results/break-even.md
      - What customers pay: results/rates.md
  - Studies:
      - Testing a plan: studies/evaluation.md
      - Lost load under outages: studies/adequacy.md
      - Planning to a reliability standard: studies/standards.md
      - Sweeps: studies/sweeps.md
      - What differs between two results: studies/differences.md
      - Near-optimal plans: studies/near-optimal.md
      - The simulated market: studies/market.md
      - Comparing the couplings: studies/couplings.md
      - Market agents: studies/agents.md
      - AMIRIS: studies/amiris.md
      - The strategic investor: studies/strategic.md
  - Reference:
      - Commands: reference/commands.md
      - Python functions: reference/python.md
      - Limits of size: reference/limits.md
      - Glossary: reference/glossary.md
      - Upgrading: reference/upgrading.md
  - Internals:
      - The method: internals/method.md
      - The solver: internals/solver.md
      - Sampling outages: internals/adequacy.md
      - Architecture: internals/architecture.md
      - Benchmarks: internals/benchmarks.md
      - Development: internals/development.md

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
