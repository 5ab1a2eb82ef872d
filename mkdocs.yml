site_name: mortlab
site_description: Choose a mortality model by backtest, and use it.

theme:
  name: material
  font: false  # the site loads nothing from another host
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight, toc.follow]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks: [scripts/api_page.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [scripts/api_page.py]
            docstring_options: { warnings: false }
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

nav:
  - Home: index.md
  - Guides:
      - guides/compare-models.md
      - guides/review-a-basis.md
      - guides/add-a-model.md
      - guides/production.md
  - Methods:
      - Choosing:
          - methods/backtests.md
          - methods/diagnostics.md
          - methods/survey.md
      - Models:
          - methods/recommended.md
          - methods/engine.md
          - methods/laws.md
          - methods/projectors.md
          - methods/ensembles.md
          - methods/professions.md
          - methods/literature.md
          - methods/abridged.md
      - Pension schemes:
          - methods/studies.md
          - methods/thin-data.md
          - methods/factors.md
          - methods/provisions.md
      - Values:
          - methods/valuing.md
          - methods/assumptions.md
          - methods/uncertainty.md
          - methods/scales.md
      - Checks and limits:
          - methods/validation.md
          - methods/limits.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/api.md
      - Data and files:
          - reference/data.md
          - reference/sources.md
          - reference/bases.md
          - reference/files.md
          - reference/production.md
      - Models:
          - reference/catalogue.md
          - reference/combinations.md
          - reference/stmomo.md
      - Tournaments:
          - reference/entrants.md
          - reference/leaderboard.md
          - reference/report.md
          - reference/scaling.md
      - Plugins:
          - reference/plugins.md
          - reference/plugin-recipes.md
          - reference/toolkit.md
          - reference/plugin-checks.md
      - The project:
          - reference/upgrading.md
          - reference/benchmarks.md
          - reference/architecture.md
