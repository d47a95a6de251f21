site_name: bayesram
site_description: Bayesian reliability, availability and maintainability
exclude_docs: "*.py"
hooks: [docs/list_names.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - Start:
      - first-analysis.md
      - choosing.md
  - Data and the command:
      - files.md
      - command.md
      - system-files.md
      - reports.md
  - Models:
      - models.md
      - priors.md
      - chains.md
      - configurations.md
      - semi-markov.md
      - hidden-states.md
      - ops.md
  - Answers:
      - comparison.md
      - decisions.md
      - diagrams.md
      - strategies.md
      - fleets.md
  - Look up:
      - reference.md
      - accuracy.md
      - benchmarks.md
      - architecture.md

validation:
  omitted_files: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js
