site_name: semichart
site_description: Write a model's deduction rules once; get inference and training at compiled speed.
docs_dir: ..
site_dir: ../../.site
use_directory_urls: false
exclude_docs: |
  /site/
  __pycache__/
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks: [hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, search.highlight]

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../../core, ../../plugins]
          options:
            extensions: [docstrings.py]
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

nav:
  - Home: index.md
  - Getting started: commands.md
  - Coming from another tool: coming-from.md
  - Tutorials:
      - From a recurrence to a trained model: tutorial.md
      - Structured layers for PyTorch: neural.md
      - A plugin with its own estimator: plugin-tutorial.md
  - Your own models:
      - rules.md
      - rules-files.md
      - gallery.md
      - families.md
      - engine.md
      - collapsed.md
      - plugins.md
      - estimators.md
  - Bundled models:
      - sequences.md
      - grammars.md
      - parsers.md
      - dependencies.md
      - alignment.md
      - translation.md
      - language-models.md
      - adaptor-grammars.md
      - topics.md
      - support.md
  - Data and long runs:
      - formats.md
      - scale.md
  - API reference:
      - Overview: reference.md
      - reference/models.md
      - reference/engine.md
      - reference/estimators.md
      - reference/tables.md
      - reference/data.md
      - reference/torch.md
      - reference/bundled.md
      - reference/plugins.md
      - reference/sampling.md
  - For contributors:
      - architecture.md
      - compiler.md
  - figures.md
  - glossary.md
  - bibliography.md
