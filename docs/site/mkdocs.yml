site_name: dispatchkit
site_description: Economic power dispatch whose every answer is verified
docs_dir: ..
exclude_docs: /site/
# The pages then also open from a folder, with no server.
use_directory_urls: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            members_order: source
            filters: ["!^_"]
            docstring_options: { returns_multiple_items: false }

nav:
  - Home: index.md
  - Start here:
      - getting-started.md
      - teaching.md
      - study.md
      - problem.md
      - glossary.md
  - Cases:
      - cases.md
      - constraints.md
      - periods.md
      - storage.md
      - commitment-and-heat.md
      - networks.md
      - tables.md
      - pypsa.md
  - Running:
      - command-line.md
      - python.md
      - checking.md
      - comparing.md
      - methods.md
      - paper.md
  - Plugins:
      - plugins/solver.md
      - plugins/loss-model.md
      - plugins/constraint.md
      - plugins/variables.md
      - plugins/cost-curve.md
      - plugins/reference.md
  - API reference:
      - api/solving.md
      - api/plugins.md
      - api/testing.md
  - The project:
      - validation.md
      - benchmarks.md
      - limits.md
      - architecture.md
      - citing.md
