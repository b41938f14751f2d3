site_name: regional-microsim
docs_dir: ..
site_dir: ../../build/manual
exclude_docs: /site/
use_directory_urls: false  # so that the pages open from a folder, with no server
theme:
  name: readthedocs
  custom_dir: theme
  highlightjs: false  # it would come from the network
extra_css: [manual.css]
hooks: [hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            show_root_heading: true
            show_root_full_path: false
            extensions: [commands.py]
            inherited_members: true  # a result's tables are in its base class
            show_source: false
            show_bases: false
            show_if_no_docstring: true  # a result's tables are its attributes
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Getting started:
      - Overview: index.md
      - tutorial.md
      - glossary.md
  - How to:
      - downloads.md
      - assumptions.md
      - forecast.md
      - publishing.md
      - scenarios.md
      - experiments.md
      - responses.md
      - families.md
      - households.md
      - memory.md
      - ageing.md
      - planning.md
      - app.md
      - reports.md
      - people.md
      - large.md
      - api.md
  - Methods:
      - model.md
      - methods.md
      - estimation.md
      - methods-forecast.md
      - methods-publishing.md
      - methods-families.md
      - methods-households.md
      - methods-ageing.md
      - methods-planning.md
      - validation.md
      - backtest.md
      - performance.md
  - Reference:
      - input.md
      - output.md
      - flags.md
      - reference.md
      - reference-ageing.md
      - reference-figures.md
      - upgrading.md
      - sources.md
      - contributing.md
