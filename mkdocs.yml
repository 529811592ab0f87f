site_name: PolyAR
site_dir: build/site
strict: true
theme: readthedocs
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_source: false
nav:
  - index.md
  - install.md
  - coming-from.md
  - python.md
  - language.md
  - smtlib.md
  - Control:
      - control/output-feedback.md
      - control/controllers.md
      - control/switching.md
      - control/certificates.md
      - control/stability.md
      - control/duffing.md
  - distributed.md
  - reference.md
  - benchmarks.md
  - Inside:
      - algorithm.md
      - paper.md
      - architecture.md
      - rounding.md
