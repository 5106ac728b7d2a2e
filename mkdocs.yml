site_name: predprey
site_description: Constrained black-box optimisation by predator-prey evolution, Bayesian optimisation and local search.
use_directory_urls: false  # so that the site also opens from the disk
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [style.css]
watch: [src]

theme:
  name: material
  font: false  # the theme's fonts would come from the network
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.tabs]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey, accent: deep orange }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey, accent: deep orange }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 4 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_section_style: list
            filters: ["!^_", "!^start$"]  # a method's `start` is for the run, and not for its user
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - Tutorial: tutorial.md
  - Recipes:
      - how-to/index.md
      - Describe your problem:
          - how-to/python.md
          - how-to/variables.md
          - how-to/constraints.md
          - how-to/multi-objective.md
          - how-to/fitting.md
          - how-to/noise.md
          - how-to/reliability.md
          - how-to/multi-fidelity.md
          - how-to/short-answers.md
      - Connect your model:
          - how-to/solver.md
          - how-to/script.md
          - how-to/ask-and-tell.md
          - how-to/integrations.md
      - Run the search:
          - how-to/design-of-experiments.md
          - how-to/workers.md
          - how-to/slurm.md
          - how-to/resume.md
          - how-to/failures.md
      - Use the answer:
          - how-to/report.md
          - how-to/explain.md
  - Reference:
      - reference/index.md
      - reference/python.md
      - reference/command-line.md
      - reference/study-file.md
      - reference/formulas.md
      - reference/solvers.md
      - reference/solver-outputs.md
      - reference/gams.md
      - reference/tables.md
      - reference/results.md
      - reference/stored-runs.md
      - reference/past-results.md
      - reference/store-format.md
      - reference/limits.md
      - reference/upgrading.md
      - reference/glossary.md
  - Explanations:
      - explanations/index.md
      - explanations/auto.md
      - explanations/auto-fronts.md
      - explanations/surrogate.md
      - explanations/calibration.md
      - explanations/noise.md
      - explanations/reliability.md
      - explanations/outages.md
      - explanations/sensitivity-analysis.md
      - explanations/report.md
  - Figures:
      - figures/index.md
      - figures/small-budgets.md
      - figures/small-budgets-method.md
      - figures/many-variables.md
      - figures/single-objective.md
      - figures/multi-objective.md
      - figures/noise.md
      - figures/reliability.md
      - figures/conditional.md
      - figures/calibration.md
      - figures/multi-fidelity.md
      - figures/laboratory-experiments.md
      - figures/sensitivity-analysis.md
      - figures/speed.md
  - Appendix:
      - appendix/index.md
      - appendix/published-methods.md
      - appendix/deme-es.md
      - appendix/papers.md
      - appendix/test-problems.md
  - Development:
      - development/architecture.md
      - development/extending.md
      - development/testing.md
      - development/manual.md
